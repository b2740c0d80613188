"""Objects (stream 14)."""

import pytest

from eap.secs.items import U2, A, L
from tests.support.floor import sent_to


@pytest.mark.transports
async def test_objects(floor, tool):
    for id, uses in [("K1", 5), ("K2", 50)]:
        made = await floor.do("object_create", type="Kit", attributes={"ObjID": id, "Uses": {"U2": uses}})
        assert made["specifier"] == f"Kit:{id}>"
    assert sent_to(tool, "S14F9")[0] == L(A(""), A("Kit"), L(L(A("ObjID"), A("K1")), L(A("Uses"), U2(5))))
    assert "Kit" in (await floor.do("object_types"))["types"]
    assert (await floor.do("object_attributes", types=["Kit"]))["types"] == {
        "Kit": ["ObjID", "Pitch", "Uses"]
    }
    await floor.do("object_set", type="Kit", ids=["K2"], attributes={"Pitch": 0.5})
    worn = await floor.do(
        "object_get", type="Kit", filters=[{"attribute": "Uses", "relation": ">", "value": 10}]
    )
    assert worn["objects"] == {"K2": {"ObjID": "K2", "Pitch": 0.5, "Uses": 50}}
    await floor.refusal("object_set", type="Kit", ids=[], attributes={"Uses": 0})
    await floor.do("object_delete", specifier="Kit:K2>")
    gone = await floor.failure("object_get", type="Kit", ids=["K2"])
    assert gone["errors"] == [{"code": 3, "meaning": "unknown instance", "text": "K2"}]
