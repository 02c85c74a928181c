import pytest

from support.one_task import AMCL, CARRY, system
from task_alloc import Assignment, loads
from task_alloc.carry_store import (
    HOLD,
    HOLD_AS_STANDBY,
    HOLD_LASTS,
    RELEASE,
    RENEW,
    Carried,
    CarryRequest,
    CarryStore,
    Sample,
)


@pytest.fixture
def store():
    store = CarryStore(loads(system(CARRY)))
    store.keep([Assignment(AMCL, "far", "server1")])
    hear(store, b"kitchen", 0)
    return store


def hear(store, data, now, publisher=b"old"):
    store.hear(Sample("/robot1/pose", Carried("T", data), publisher=publisher), now)


def ask(store, action, now, holder="run/1", **options):
    reply = store.serve(CarryRequest(AMCL, holder, action, "server1"), now, **options)
    return [each.data for each in reply.messages.values()]


def kept(store, now):
    return ask(store, HOLD, now, "reader", is_host=False)


def test_a_hold_lasts_while_it_is_renewed_and_no_longer(store):
    ask(store, HOLD, 1)
    ask(store, RENEW, HOLD_LASTS)
    hear(store, b"blank", HOLD_LASTS + 2)
    assert kept(store, HOLD_LASTS + 2) == [b"kitchen"]
    hear(store, b"hall", 2 * HOLD_LASTS)
    assert kept(store, 2 * HOLD_LASTS) == [b"hall"]


def test_a_late_renewal_does_not_bring_a_released_hold_back(store):
    for action in (HOLD, RELEASE, RENEW):
        ask(store, action, 1)
    hear(store, b"hall", 2)
    assert kept(store, 2) == [b"hall"]


def test_a_host_that_has_lost_its_lease_cannot_hold(store):
    ask(store, HOLD, 1, is_host=False)
    hear(store, b"hall", 2)
    assert kept(store, 2) == [b"hall"]


def test_beside_a_standby_only_the_working_copy_is_heard(store):
    ask(store, HOLD_AS_STANDBY, 1)
    hear(store, b"hall", 2)
    hear(store, b"blank", 3, publisher=b"new")
    assert kept(store, 3) == [b"hall"]
