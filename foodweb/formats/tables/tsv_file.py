"""The web as tab-separated text."""

from foodweb.formats.tables import csv_file
from foodweb.web.schema.food_web import FoodWeb

read = csv_file.read


def write(web: FoodWeb) -> bytes:
    """Write a table with tabs between its cells."""
    return csv_file.write(web, "\t")
