"""Print the path of the newest working Python, from PATH, pyenv and uv."""

import os
import re
import subprocess
import sys
from pathlib import Path


def version(python: Path) -> tuple[int, ...]:
    done = subprocess.run([python, "-c", "import ensurepip, sys; print(*sys.version_info[:3])"], capture_output=True)
    return tuple(map(int, done.stdout.split()))


roots = [Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"), "versions"), Path.home() / ".local/share/uv/python"]
folders = [*map(Path, os.get_exec_path()), *(folder for root in roots for folder in root.glob("*/bin"))]
found = [path for folder in folders for path in folder.glob("python3.*") if re.fullmatch(r"python3\.\d+", path.name)]
print(max([Path(sys.executable), *filter(Path.exists, found)], key=version))
