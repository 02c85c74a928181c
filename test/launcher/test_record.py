from dataclasses import replace

import pytest

from support.simulation import SYSTEM, load
from task_alloc.launcher.record import Recorder, UnreadableRecordError


def test_a_large_part_is_sent_once_and_stays_one_object():
    recorder, system = Recorder(None), load(SYSTEM)
    first, second = recorder.save([system]), recorder.save([system, 1, system])
    assert list(second.parts.values()) == [None]
    assert len(second.state) < 200
    resumed = Recorder(None)
    one, _, other = resumed.load(replace(second, parts=first.parts))
    assert one is other
    assert one == system
    assert resumed.save([one]).parts == second.parts
    assert resumed.save([]).parts == {}


@pytest.mark.parametrize("change", [{"version": "0.2.0"}, {"state": b"junk"}, {"parts": {}}])
def test_a_record_of_other_code_or_a_damaged_one_is_refused(change):
    record = Recorder(None).save([load(SYSTEM)])
    with pytest.raises(UnreadableRecordError):
        Recorder(None).load(replace(record, **change))
