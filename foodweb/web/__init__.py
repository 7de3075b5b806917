"""What the user declares, and what that means.

From the bottom up: `formulas` and `schema` hold a declaration as data. `processes` says what it
means, and `paths` names its values. `edits` and `merging` make new declarations from old. `FoodWeb`
offers all that as methods, and the remaining modules take a `FoodWeb`.
"""
