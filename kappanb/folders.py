"""Where kappanb keeps compiled kernels and downloaded jars."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("KAPPANB_CACHE") or platformdirs.user_cache_dir("kappanb"))
