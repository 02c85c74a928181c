from task_alloc.protocol.messages import Heartbeat
from task_alloc.ros.renewal import EndpointRenewal
from task_alloc.ros.topics import Inbox, Outbox, topic_name


def test_a_lasting_doubt_replaces_the_endpoints_with_an_overlap(fleet, monkeypatch):
    node = fleet.observer.node
    inbox, outbox = Inbox(node, Heartbeat, depth=8), Outbox(node, Heartbeat)
    assert not EndpointRenewal([outbox]).needed
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", "127.0.0.1:11811")
    monkeypatch.setattr("task_alloc.ros.topics._IN_USE_FOR", float("inf"))
    renewal = EndpointRenewal([inbox.source, outbox])
    monkeypatch.delenv("ROS_DISCOVERY_SERVER")
    assert renewal.needed

    def publishers():
        found = node.get_publishers_info_by_topic(topic_name(node, Heartbeat))
        return {tuple(each.endpoint_gid) for each in found}

    def wait_heard(revision):
        sent = Heartbeat(allocator="a", revision=revision, leading=False)
        fleet.wait(lambda: outbox.send(sent) or sent in inbox.take())

    wait_heard(1)
    old = fleet.wait(publishers)
    assert [renewal.check(in_doubt=True, now=now) for now in (0, 3, 4)] == [False, False, True]
    fleet.wait(lambda: publishers() > old)
    wait_heard(2)
    renewal.check(in_doubt=False, now=10)
    fleet.wait(lambda: len(publishers() - old) == len(publishers()) == 1)
    wait_heard(3)
    assert not renewal.check(in_doubt=False, now=100)
