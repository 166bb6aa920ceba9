"""Reads downloads with libraries that we did not write."""

import csv
import io

import openpyxl

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def csv_rows(data):
    return list(csv.DictReader(io.StringIO(data.decode())))


def workbook_rows(data):
    """The first sheet's rows by column, and the rows of the sheet About."""
    book = openpyxl.load_workbook(io.BytesIO(data))
    header, *rows = book.worksheets[0].values
    return [dict(zip(header, row, strict=True)) for row in rows], list(book["About"].values)
