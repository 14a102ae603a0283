import pytest

from mosaik_pumpstore import InputError
from mosaik_pumpstore.scenario.key_text import linked_keys, value_text
from mosaik_pumpstore.scenario.loader import parse_value
from mosaik_pumpstore.studies import keys

HEAD, UNITS = "sites.a.pumpstore.head_m", "sites.a.pumpstore.units"


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        (HEAD, "20, 30.5,none", [20, 30.5, None]),
        (HEAD, "0.1:0.3:3", [0.1, 0.2, 0.3]),
        (UNITS, "1:3:5", [1, 2, 3]),
        ("m", 'a-b,{base = "x,y", scale = 2},[1, 2]', ["a-b", {"base": "x,y", "scale": 2}, [1, 2]]),
        ("s", "own.py:Mine,optimal", ["own.py:Mine", "optimal"]),
        ("t", "2016-01-01 06:00+1", ["2016-01-01 06:00+1"]),
    ],
)
def test_values_are_read(key, text, values):
    assert keys.values_of(key, text) == values


@pytest.mark.parametrize(
    "text", ["20:60", "20m:60m:3", "1,,2", "1:2:1", "0:1:1e9", "-1e308:1e308:3"]
)
def test_unclear_values_are_refused(text):
    with pytest.raises(InputError, match="head_m"):
        keys.values_of(HEAD, text)


@pytest.mark.parametrize(
    ("key", "whole"),
    [
        (UNITS, True),
        ("sites.a.pumpstore.machine.stages", True),
        ("economics.years", True),
        (HEAD, False),
        ("sites.a.load.0.annual_kwh", False),
        ("sites.a.tariff.buy_eur_per_kwh", False),
    ],
)
def test_integer_keys_are_known_from_the_schema(key, whole):
    assert keys.takes_integers(key) is whole


def test_a_plus_links_keys_and_may_be_part_of_a_name():
    assert linked_keys("sites.a+b.pv.scale+sites.a+b.load.scale") == [
        "sites.a+b.pv.scale",
        "sites.a+b.load.scale",
    ]
    assert linked_keys('sites."a+sites.b".pv.scale') == ['sites."a+sites.b".pv.scale']
    assert keys.parse_assignments(['sites."=1+1".pv.scale=1,2']) == {'sites."=1+1".pv.scale': "1,2"}


@pytest.mark.parametrize(
    "value", [35, 0.15, "speed", "3", None, True, {"base": "a", "b c": [1.5], "ü": "💧"}]
)
def test_values_are_written_as_set_reads_them(value):
    assert parse_value(value_text(value)) == value
