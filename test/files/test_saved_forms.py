"""Files as editors and people save them mean what the clean file means."""

import codecs

import pytest

from task_alloc import InputError, load, loads

CLEAN = """processors:
  entrée: {tags: [robot], capacity: 400, static: true}
tasks:
  a:
    runs_on: [robot]
    variants:
      v: {qos: 1, needs: 2}
      w: {qos: 3, needs: 2}
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "windows-1252"),
    ],
)
def test_encodings_and_line_ends(tmp_path, mark, encoding, newline):
    path = tmp_path / "ma flotte d'été.yaml"
    path.write_bytes(mark + CLEAN.replace("\n", newline).encode(encoding))
    assert load(path) == loads(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("400", "4e2"),
        ("400", '"400"'),
        ("400", "' 400.0 '"),
        ("400", "0400"),
        ("400", "{cpu: 400.}"),
        ("true", "Yes"),
        ("[robot]", "robot"),
        ("processors:", "\ufeff---\nformat: '1'\nlinks:\nprocessors:"),
        (
            "{qos: 1, needs: 2}\n      w: {qos: 3, needs: 2}",
            "&v {qos: 1, needs: 2}\n      w: {qos: 3, <<: *v}",
        ),
        ("{qos: 3, needs: 2}", "{<<: [{qos: 3}, {qos: 9, needs: 2}]}"),
    ],
)
def test_spellings(clean, typed):
    assert clean in CLEAN
    assert loads(CLEAN.replace(clean, typed)) == loads(CLEAN)


def test_a_mix_of_encodings_is_refused_at_its_line(tmp_path):
    path = tmp_path / "mixed.yaml"
    path.write_bytes(CLEAN.encode() + "# café\n".encode("windows-1252"))
    with pytest.raises(InputError, match=r"mixed.yaml:9: byte 0xe9 .* save the file as UTF-8"):
        load(path)


def test_a_pasted_markdown_fence_is_named():
    with pytest.raises(InputError, match=":1: a Markdown fence"):
        loads(f"```yaml\n{CLEAN}```\n")
