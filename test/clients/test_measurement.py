import pytest

from task_alloc.clients.measurement import Measurement, output_topic, sent_to
from task_alloc.clients.throughput import Throughput

CAMERA = {
    "/image": Throughput(5, 1150),
    "/info": Throughput(5, 2),
    "/temperature": Throughput(1, 0.01),
    "/depth": Throughput(0.2, 200, is_known=False),
}


def measurement(topics, stated=None):
    return Measurement(5, 50, {t: CAMERA[t] for t in topics.split()}, stated, (), "", ())


@pytest.mark.parametrize(
    ("topics", "stated", "subscribed", "output"),
    [
        ("/image /info /temperature", None, ["/image"], "/info"),
        ("/image /info /temperature", None, ["/image", "/temperature"], "/temperature"),
        ("/image /info", None, [], "/info"),
        ("/image", None, ["/image"], None),
        ("/image /info", "/image", [], "/image"),
        ("/depth /info", "/depth", [], None),
    ],
)
def test_the_output_is_a_small_topic_whose_rate_is_known(topics, stated, subscribed, output):
    assert output_topic(measurement(topics, stated), subscribed) == output


def test_a_size_is_known_only_if_all_its_topics_are():
    measured = measurement("/image /info /depth")
    assert sent_to(measured, ["/image", "/info"]) == (10, 1152, True)
    assert not sent_to(measured, ["/image", "/depth"]).is_known
