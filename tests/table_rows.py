import csv
from io import StringIO


def rows_of(text):
    return list(csv.DictReader(StringIO(text), delimiter="\t"))
