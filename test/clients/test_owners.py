import pytest

from task_alloc import loads
from task_alloc.clients.owners import Owners

SYSTEM = loads("""
processors:
  small1: {tags: [robot], capacity: 100}
  big1: {tags: [robot, big], capacity: 100}
  jetson1: {tags: [robot], capacity: {cpu: 100, gpu: 1}}
  server1: {tags: [server], capacity: 100}
tasks:
  detect:
    per: robot
    command: [detect]
    variants:
      by_tag: {qos: 1, runs_on: [big]}
      by_hardware: {qos: 1, needs: {gpu: 1}}
      anywhere: {qos: 1, needs: 9999}
      remote: {qos: 1, runs_on: [server]}
      nowhere: {qos: 1, runs_on: [moon]}
  lift: {per: big, command: [lift], variants: {only: {qos: 1}}}
  map: {runs_on: [server], command: [map], variants: {only: {qos: 1}}}
""")


def owner(task, variant, given=None):
    found = Owners(SYSTEM, given).assignment(SYSTEM.task_of(task), SYSTEM.variant_of(task, variant))
    return found and found.processor


def test_a_variant_is_measured_as_an_owner_that_may_run_it():
    owners = [owner("detect", each.name) for each in SYSTEM.task_named["detect"].variants]
    assert owners == ["big1", "jetson1", "small1", "small1", "small1"]
    assert owner("map", "only") == "server1"


def test_a_given_processor_is_not_measured_with_another_models_variant():
    assert owner("detect", "by_tag", "small1") is None
    assert owner("detect", "remote", "big1") == "big1"
    assert owner("detect", "by_tag", "unlisted") == "unlisted"
    assert owner("map", "only", "small1") == "small1"


@pytest.mark.parametrize(
    ("task", "host", "instance", "variant"),
    [
        ("detect", "big1", "big1/detect", "by_tag"),
        ("detect", "small1", "small1/detect", "anywhere"),
        ("lift", "small1", "big1/lift", "only"),
    ],
)
def test_what_it_needs_has_the_same_owner_and_a_variant_for_that(task, host, instance, variant):
    found = Owners(SYSTEM, None).beside(SYSTEM.task_named[task], host)
    assert (found.task, found.variant) == (instance, variant)
