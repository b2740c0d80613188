"""Reading by a cached layout must give exactly what decoding gives."""

import json

from hypothesis import given
from hypothesis import strategies as st

from eap.config.tool import ToolConfig
from eap.events.reports import ReportReader
from eap.secs.codec import decode, encode
from eap.secs.items import F4, U1, U2, U4, WIDTHS, A, Format, Item, L
from eap.secs.plans import Plans
from eap.secs.values import ValueReader
from tests.secs.test_codec import items

scalars = st.sampled_from([each for each in Format if each is not Format.L]).flatmap(
    lambda format: st.binary(min_size=WIDTHS[format], max_size=WIDTHS[format]).map(
        lambda data: Item(format, data)
    )
)


def plan_for(item):
    plans, body = Plans(), encode(item)
    for _ in range(2):
        assert plans.find(body) is None
        plans.learn(body, item)
    return plans


def leaves(item):
    return [leaf for each in item.items for leaf in leaves(each)] if item.items else [item]


def refilled(item, data):
    size = len(item.data)
    return Item(
        item.format,
        data.draw(st.binary(min_size=size, max_size=size)),
        tuple(refilled(each, data) for each in item.items),
    )


@given(st.lists(scalars | items, min_size=2, max_size=12), st.data())
def test_a_plan_reads_any_body_of_its_layout_as_decoding_does(parts, data):
    plans, other = plan_for(L(*parts)), refilled(L(*parts), data)
    body = encode(other)
    assert json.dumps(plans.find(body).values(body, "gbk")) == json.dumps(
        [ValueReader("gbk").read(each) for each in leaves(other)]
    )


def test_a_body_of_the_same_length_and_another_layout_does_not_fit():
    plans = plan_for(L(U4(1), A("ab"), A("c")))
    for other in (L(F4(1), A("ab"), A("c")), L(U4(1), A("a"), A("bc")), L(U2(1, 2), A("ab"), A("c"))):
        assert plans.find(encode(other)) is None


@given(
    st.lists(scalars, min_size=2, max_size=4),
    st.sampled_from([U1(7), U4(8), A("7"), F4(7)]),
    st.sampled_from([U1(5), U1(6), U1(9)]),
)
def test_a_planned_event_is_the_decoded_one_or_is_left_to_decoding(values, ceid, rptid):
    variables = {
        "A": {"id": 1, "role": "lot"},
        "B": {"id": 2, "role": "time"},
        "C": 3,
        "D": {"id": 4, "convert": "hex"},
    }
    config = ToolConfig(id="T", link={"host": "127.0.0.1", "port": 1}, variables=variables, events={"E": 7})
    reader = ReportReader(config)
    reader.define(5, [(1, "A"), (2, "B"), (3, "C")])
    reader.define(6, [(1, "A"), (2, "B"), (4, "D")])
    body = encode(item := L(U1(0), ceid, L(L(rptid, L(*values)))))
    planned = reader.read_planned(plan_for(item).find(body), body)
    assert (planned is not None) == (len(values) == 3 and rptid == U1(5) and ceid.format.name[0] == "U")
    assert planned is None or planned == reader.read(11, decode(body))
