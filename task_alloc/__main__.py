import sys

from task_alloc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
