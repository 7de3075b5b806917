"""What the user declares: the schema, rate laws, formulas, paths and conditions."""
