import pytest

from store.importers._plain_rows import read_plain_rows


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("first", ["0.5", ".5", "+0.5", "00.5", "5E-1", '"0.5"'])
def test_every_way_to_write_a_number_gives_the_same(separator, first):
    text = f"{first}|7|-2\n3|8|4e2".replace("|", separator)
    assert read_plain_rows(text, separator, 3, [0, 2]).tolist() == [[0.5, -2], [3, 400]]


@pytest.mark.parametrize("text", ["1;2\n3;4;5;6", "1,5;2\n3;4;5", "1;2;1e999", "1;2;true", "1;2;null", "1;2;"])
def test_rows_that_are_not_plain_are_left_to_the_careful_reader(text):
    assert read_plain_rows(text, ";", 3, [0, 2]) is None
