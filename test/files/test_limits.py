import pytest

from task_alloc import InputError, load, loads
from task_alloc.model import limits

TASK = "tasks: {a: {variants: {v: {qos: 1}}}}\n"


def flow(template, count):
    return ", ".join(template.replace("#", str(index)) for index in range(count))


def chain(levels, copies):
    lines = (f"x-{n + 1}: &n{n + 1} [{flow(f'*n{n}', copies)}]" for n in range(levels))
    return "x-0: &n0 x\n" + "\n".join(lines)


BEYOND = {
    "MiB": lambda: "#" * (limits.MAX_FILE_BYTES + 1),
    "nested deeper": lambda: "tasks: " + "[" * 200,
    "levels": lambda: chain(limits.MAX_NESTING, 1),
    "with aliases expanded": lambda: chain(12, 10),
    "values, with": lambda: f"x-a: &a {'x' * 10**6}\nx-b: [{flow('*a', 100)}]",
    "variants inherit": lambda: (
        f"tasks: {{a: {{node: {{executable: x, parameters: {{{flow('p#: 1', 2000)}}}}}, "
        f"variants: {{{flow('v#: {qos: 1}', 2000)}}}}}}}"
    ),
    "10001 processors": lambda: f"{TASK}processors: {{{flow('p#: ', limits.MAX_PROCESSORS + 1)}}}",
    "after `per` is expanded": lambda: (
        f"processors: {{{flow('p#: {tags: r}', 1000)}}}\n"
        f"tasks: {{{flow('t#: {per: r, variants: {v: {qos: 1}}}', limits.MAX_TASKS // 1000 + 1)}}}"
    ),
    "257 tags": lambda: f"{TASK}processors: {{p: {{tags: [{flow('t#', 257)}]}}}}",
    "257 resources": lambda: f"{TASK}processors: {{p: {{capacity: {{{flow('r#: 1', 257)}}}}}}}",
    "longer than": lambda: f"{TASK}processors: {{{'p' * 256}: }}",
    "stopped after 200 faults": lambda: f"tasks: {{{flow('t#: 1', 1000)}}}",
}


@pytest.mark.parametrize("words", BEYOND)
def test_input_beyond_a_limit_is_refused(words):
    with pytest.raises(InputError, match=words):
        loads(BEYOND[words]())


def test_an_endless_file_is_not_read_to_its_end():
    with pytest.raises(InputError, match="larger than the limit"):
        load("/dev/zero")
