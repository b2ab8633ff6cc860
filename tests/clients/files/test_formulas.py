import pytest

from tickgate.clients.files import csv_cell


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "-1+2", "@SUM(A1)", "\tx", "\rx", " =1", "\uff1d1", "-"])
def test_a_formula_becomes_text(text):
    assert csv_cell(text) == "'" + text


@pytest.mark.parametrize("text", ["", "-5", "-1546.875", "-.5", "1-35", "OZB 2027-03 C 115", "a=b"])
def test_anything_else_is_left_alone(text):
    assert csv_cell(text) == text
