"""A web as `print` shows it."""

from foodweb.views.declaration import declared_tables, size_of
from foodweb.views.screens.output import print_table, say
from foodweb.web.schema.food_web import FoodWeb


def show_web(web: FoodWeb) -> None:
    """Its size, then who consumes and produces what, the feed, and the rest."""
    print_title(web)
    for table in declared_tables(web):
        say()
        print_table(*table, rest=".parameters() has every value")


def print_title(web: FoodWeb) -> None:
    """Its name, its size and its dilution rate."""
    say(f"{web.name[:80]}: {size_of(web)}" if web.name else size_of(web))
