import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mosaik_pumpstore.dotted import join_key, split_key
from mosaik_pumpstore.scenario.key_text import linked_keys
from mosaik_pumpstore.scenario.loader import parse_overrides
from mosaik_pumpstore.studies.keys import parse_assignments


@given(st.lists(st.text("ab .=+'\"\\\nä"), min_size=1, max_size=4))
@example(["sites", "farmer's 6\" pipe\\", "a+sites.b", ""])
def test_any_names_split_back_wherever_a_key_is_taken(parts):
    key = join_key(*parts)
    assert split_key(key) == parts
    assert parse_overrides([f"{key}=1"]) == {key: 1}
    assert parse_assignments([f"{key}=1,2"]) == {key: "1,2"}
    assert linked_keys(key) == [key]


@pytest.mark.parametrize("key", ["a.b\\c", 'a."b\\c"', "a.'b\\c'", 'a."b\\\\c"'])
def test_a_lone_backslash_needs_no_escape(key):
    assert split_key(key) == ["a", "b\\c"]
