"""A simulated robot and server whose one task is a localiser, for the tests of hooks."""

from support.simulation import World

AMCL = "robot1/amcl"
SYSTEM = """
processors:
  server1: {tags: [server], capacity: 200}
  robot1: {tags: [robot], capacity: 100}
tasks:
  amcl:
    per: robot
    KEYS
    node: {executable: amcl, NODE}
    variants:
      far: {qos: 100, needs: 150}
      high: {qos: 70, needs: 60}
      low: {qos: 50, needs: 20}
"""
MANAGED, WARM = "lifecycle: true", "handover: warm"
CARRY = "carry: [{from: pose, to: initial}]"


def system(*keys, node=""):
    return SYSTEM.replace("KEYS", "\n    ".join(keys)).replace("NODE", node)


def one_task(*keys, node="", seed=0, **quirks):
    world = World(seed, system=system(*keys, node=node))
    world.quirks[AMCL], world.stubbornness = quirks, 0
    return world


def boot(world, *launchers):
    """Start the fleet, and return the task's first copy without waiting for it to work."""
    world.start_allocator()
    for name in launchers or ["robot1"]:
        world.start_launcher(name)
    world.run_until(lambda: world.runs, within=10)
    return world.runs[0]


def state(world, name="robot1"):
    return ": ".join(filter(None, world.states(name, AMCL)[-1])) if world.states(name, AMCL) else ""


def wait_for(world, text, *, within, name="robot1"):
    world.run_until(lambda: state(world, name).startswith(text), within=within)
