"""Sizes beyond which input is refused. All are far above real use."""

MAX_FILE_BYTES = 4 * 1024 * 1024
MAX_NESTING = 64
MAX_VALUES = 300_000  # after aliases are expanded
MAX_NAME_LENGTH = 255
MAX_PROCESSORS = 10_000
MAX_TASKS = 100_000  # after `per` is expanded
MAX_TAGS = 256  # of one processor
MAX_RESOURCES = 256  # of one processor
MAX_AMOUNT = 10**12  # a capacity, need, bandwidth or message size
MAX_QOS = 10**9  # also a restart cost or a priority
MAX_TIME_LIMIT = 3600.0
MAX_SECONDS = 10**6  # a wait or a timeout
MAX_FACTOR = 1000  # a speed or a weight
MAX_COMMAND_SECONDS = 60.0  # of a $(command ...)
MAX_CARRIED_BYTES = 1_000_000
MAX_QUEUED_REQUESTS = 16
