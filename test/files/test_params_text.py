import math
import random

import yaml

from task_alloc.files.params_text import params_text

LETTERS = "a:#' \"\\\0\t\n\r\x1b\x7f\x85\xa0é\u2028\u2029\ufeff\ufffe\U0001f916"
NUMBERS = [0, -7, 2**63 - 1, True, False, 1.0, -0.0, 1e-9, 1.5e300, 1e22, math.inf, -math.inf]


def test_any_value_is_read_back_with_its_type():
    dice = random.Random(0)
    texts = ["".join(dice.choices(LETTERS, k=dice.randrange(6))) for _ in range(300)]
    values = [*texts, *NUMBERS, math.nan, "1", "true", (), tuple(texts), (1.0, 1e-9), (True,)]
    section = {f"{dice.choice(texts)}{at}": value for at, value in enumerate(values)}
    section |= {"\U0001f916" * 255: (1, 2), "x" * 2000: 1}
    read = yaml.safe_load(params_text({"/a": section, "/empty": {}, "/r/a": section}))
    listed = {name: list(v) if isinstance(v, tuple) else v for name, v in section.items()}
    assert repr(read) == repr({key: {"ros__parameters": listed} for key in ("/a", "/r/a")})
