import pytest

from task_alloc.clients.throughput import Stamp, Tally

SIZE = 230_000


def measured(arrived, *, overflowed=False, numbered=True):
    """Of a camera at 5 Hz, whose messages 11 to 35 are sent in the 5 s that are measured."""
    tally = Tally()
    tally.add(SIZE, Stamp(10, 2.0) if numbered else None)
    tally.restart()
    for number in arrived:
        tally.add(SIZE, Stamp(number, number / 5) if numbered else None)
    return tally.throughput(5, overflowed=overflowed)


@pytest.mark.parametrize("overflowed", [False, True])
@pytest.mark.parametrize("arrived", [range(11, 36), range(12, 36, 2), [17, 18, 30], [35]])
def test_lost_messages_count_too(arrived, overflowed):
    assert measured(arrived, overflowed=overflowed) == pytest.approx((5, 1150, True))


@pytest.mark.parametrize("arrived", [[], [11, 12], [14]])
def test_too_few_messages_give_no_figure(arrived):
    assert not measured(arrived, overflowed=True).is_known


def test_without_numbers_any_loss_gives_no_figure():
    assert not measured(range(12, 36), overflowed=True, numbered=False).is_known
    assert measured(range(11, 36), numbered=False) == (5, 1150, True)


def test_silence_is_a_figure_if_nothing_was_dropped():
    assert measured([]) == (0, 0, True)
