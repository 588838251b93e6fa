import json

import pytest

from tests.support import write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_encoding_that_was_guessed_is_noted(asid, encoding):
    text = '{"grad": [1], "ineq": [0], "ineq_jac": [[-1]], "ineq_names": ["Größe"]}'
    found = json.loads(asid("identify", write("v.json", text.encode(encoding)), "--json").out)
    assert found["active"] == ["Größe"]
    assert ("Windows-1252" in str(found["notes"])) == (encoding == "cp1252")
