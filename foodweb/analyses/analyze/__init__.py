"""`analyze`: the verdict on a web."""
