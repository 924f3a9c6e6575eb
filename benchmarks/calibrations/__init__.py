"""Families of randomly drawn models whose answers are known, on which the error bars are fitted and checked."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))  # for the closed forms that the tests share
