"""Leases between a task's owner and its host, which keep it to one copy with no allocator.

The host may run the task only until `lease` seconds after it sent the stamp that the grant
echoes. The owner heard that stamp later than it was sent, so it knows when the lease has run out
although the two share no clock and messages may be late.
"""

from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from task_alloc.launcher.latency import RoundTrips
from task_alloc.model.result import Assignment
from task_alloc.protocol.messages import PeerBeat
from task_alloc.protocol.timing import NEVER, TAKEOVER_MARGIN, replaceable_after


@dataclass
class _Peer:
    since: float
    beat: PeerBeat | None = None
    heard_at: float = NEVER
    arrived_at: float = NEVER  # of that beat, which may have waited to be heard
    answered_at: float = NEVER  # when the last beat that it has echoed was sent
    sent: PeerBeat | None = None  # without its stamps


@dataclass
class _Grant:
    host: str
    launcher_id: str
    renewed_at: float
    withdrawn_at: float | None = None


class Leases:
    def __init__(self, name: str, launcher_id: str, lost_after: float) -> None:
        self._name = name
        self._launcher_id = launcher_id
        self._lost_after = lost_after
        self.round_trips = RoundTrips()
        self._peers: dict[str, _Peer] = {}
        self._grants: dict[str, _Grant] = {}  # own tasks that may be running elsewhere
        self._ends: dict[tuple[str | None, str], float] = {}  # of leases held, by owner and task

    @property
    def peers(self) -> Collection[str]:
        return self._peers.keys()

    def hear(self, beat: PeerBeat, now: float, *, waited: float = 0.0) -> None:
        peer = self._peers.setdefault(beat.sender, _Peer(now))
        if peer.beat and peer.beat.launcher_id == beat.launcher_id:
            if beat.stamp <= peer.beat.stamp:
                return
        elif peer.beat and not peer.beat.leaving:
            if now - peer.heard_at < replaceable_after(self._lost_after):
                return
            peer.answered_at = NEVER
        if peer.beat and peer.beat.granted != beat.granted:
            peer.sent = None  # answer at once: the task's next copy waits for the echo
        peer.beat, peer.heard_at, peer.arrived_at = beat, now, now - waited
        if beat.echo_id == self._launcher_id and beat.echo <= now:
            peer.answered_at = beat.echo
            self.round_trips.note(beat.sender, peer.arrived_at - beat.echo - beat.echo_age, now)
            for task in (*beat.granted, *beat.recalled):
                self._ends[beat.sender, task] = beat.echo + min(beat.lease, self._lost_after)

    def resume(self, now: float) -> None:
        """The time in which nobody listened is not a peer's silence. Leases ran on, though."""
        for peer in self._peers.values():
            peer.since = now

    def silence(self, name: str, now: float) -> float:
        """Return for how long the peer has failed to answer, since it was first needed."""
        peer = self._peers.get(name)
        return now - max(peer.since, peer.answered_at) if peer else 0.0

    def answers(self, name: str, now: float) -> bool:
        peer = self._peers.get(name)
        if peer is None or peer.beat is None or peer.beat.leaving:
            return False
        return now - peer.answered_at < self._lost_after

    def serves(self, host: str, task: str, now: float) -> bool:
        """Whether the host is in touch, and runs this launcher's task or means to."""
        beat = self._last_beat(host)
        return beat is not None and self.answers(host, now) and task in beat.wanted

    def worked_at(self, task: str) -> float | None:
        """Return when its host was last heard, if that said that this launcher's task works."""
        peer = self._peers.get(self._grants[task].host) if task in self._grants else None
        return peer.arrived_at if peer and peer.beat and task in peer.beat.working else None

    def lent_to(self, task: str, now: float) -> str | None:
        """Return the host that may still be running this launcher's own task."""
        if grant := self._grants.get(task):
            return grant.host
        # An earlier run of this launcher may have granted it.
        for name, peer in self._peers.items():
            if peer.beat and task in peer.beat.alive and now - peer.heard_at < self._lost_after:
                return name
        return None

    def may_run(self, each: Assignment, now: float) -> bool:
        beat = self._last_beat(each.owner)
        return bool(beat and each.task in beat.granted and now < (self.ends_at(each) or NEVER))

    def is_stranded(self, each: Assignment, now: float) -> bool:
        """Whether its owner still lends it, but has lost the allocator."""
        beat = self._last_beat(each.owner)
        return bool(beat and beat.stranded) and self.may_run(each, now)

    def is_granted(self, task: str, host: str) -> bool:
        grant = self._grants.get(task)
        return grant is not None and grant.host == host and grant.withdrawn_at is None

    def recalled_for(self, now: float) -> dict[str, float]:
        """Return for how long each own task has been stopping on a host that still answers."""
        return {
            task: now - grant.withdrawn_at
            for task, grant in self._grants.items()
            if grant.withdrawn_at is not None and self.answers(grant.host, now)
        }

    def ends_at(self, each: Assignment) -> float | None:
        return self._ends.get((each.owner, each.task))

    def recalled_in_a_hurry(self, each: Assignment) -> bool:
        beat = self._last_beat(each.owner)
        return beat is not None and beat.hurry and each.task not in beat.granted

    def lend(self, hosts: Mapping[str, str], alive: Collection[str], now: float) -> None:
        """Move the grants towards `hosts`, each only once its last copy has surely exited."""
        for task, grant in list(self._grants.items()):
            beat = self._last_beat(grant.host)
            if beat and (hosts.get(task), beat.launcher_id) == (grant.host, grant.launcher_id):
                grant.withdrawn_at = None
            elif grant.withdrawn_at is None:
                grant.withdrawn_at = now
            if self._is_released(task, grant, now):
                del self._grants[task]
        for task, host in hosts.items():
            beat = self._last_beat(host)
            free = (
                task not in self._grants
                and task not in alive
                and self.lent_to(task, now) in (None, host)
            )
            if free and beat and self.answers(host, now):
                self._grants[task] = _Grant(host, beat.launcher_id, self._peers[host].heard_at)
        self._ends = {key: end for key, end in self._ends.items() if key[1] in alive or now < end}

    def beats(
        self,
        now: float,
        *,
        due: bool,
        needed: Iterable[str],
        wanted: Iterable[Assignment],
        alive: Iterable[Assignment],
        working: Container[str],
        hurry: bool,
        stranded: bool,
        leaving: bool,
    ) -> Iterator[tuple[str, PeerBeat]]:
        """Yield a beat for each peer if one is due, else for those that have news to hear."""
        wanted_by, alive_by = _by_owner(wanted), _by_owner(alive)
        asked = {*needed, *(grant.host for grant in self._grants.values())} - {self._name}
        for name in asked - self._peers.keys():
            self._peers[name] = _Peer(now)
        for name, peer in list(self._peers.items()):
            heard = peer.beat if now - peer.heard_at < self._lost_after else None
            if name not in asked:
                peer.since = now
                if heard is None:
                    del self._peers[name]
                if not (heard and heard.asking):
                    continue
            granted, recalled = self._renew(name, peer)
            beat = PeerBeat(
                sender=self._name,
                launcher_id=self._launcher_id,
                echo_id=peer.beat.launcher_id if peer.beat else "",
                lease=self._lost_after,
                granted=granted,
                recalled=recalled,
                wanted=tuple(wanted_by[name]),
                alive=tuple(alive_by[name]),
                working=tuple(task for task in alive_by[name] if task in working),
                asking=name in asked,
                hurry=hurry,
                stranded=stranded,
                leaving=leaving,
            )
            if due or beat != peer.sent:
                peer.sent = beat
                echo, age = (peer.beat.stamp, now - peer.arrived_at) if peer.beat else (0.0, 0.0)
                yield name, replace(beat, stamp=now, echo=echo, echo_age=age)

    def _last_beat(self, name: str | None) -> PeerBeat | None:
        peer = self._peers.get(name or "")
        return peer.beat if peer else None

    def _renew(self, host: str, peer: _Peer) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """A task keeps its lease while it stops, once its host is known to be stopping it."""
        granted: list[str] = []
        recalled: list[str] = []
        for task, grant in self._grants.items():
            if grant.host != host or not peer.beat:
                continue
            if grant.withdrawn_at is None:
                granted.append(task)
            elif (
                peer.answered_at >= grant.withdrawn_at
                and peer.beat.launcher_id == grant.launcher_id
            ):
                recalled.append(task)
            else:
                continue
            grant.renewed_at = peer.heard_at
        return tuple(granted), tuple(recalled)

    def _is_released(self, task: str, grant: _Grant, now: float) -> bool:
        if now >= grant.renewed_at + self._lost_after + TAKEOVER_MARGIN:
            return True
        peer = self._peers[grant.host]
        if peer.beat is None or peer.beat.launcher_id != grant.launcher_id:
            return False
        knows = grant.withdrawn_at is not None and peer.answered_at >= grant.withdrawn_at
        return task not in peer.beat.alive and (knows or peer.beat.leaving)


def _by_owner(assignments: Iterable[Assignment]) -> Mapping[str | None, list[str]]:
    by_owner = defaultdict(list)
    for each in assignments:
        by_owner[each.owner].append(each.task)
    return by_owner
