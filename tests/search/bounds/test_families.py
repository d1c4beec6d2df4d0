import subprocess
import sys

import numpy as np

from lotsmith.search.bounds.families import families_by_entries

WITHOUT_SCIPY = """
import sys
import numpy as np
from lotsmith.search.bounds.families import families_by_entries
assert families_by_entries(np.ones((3, 3)), ~np.eye(3, dtype=bool)).tolist() == [0, 1, 2]
assert "scipy" not in sys.modules
"""


def test_families_are_found_among_forbidden_changeovers_and_numbered_by_their_first_members():
    molds = np.array([0, 1, 2, 1, 0, 2])
    effort = np.where(molds[:, None] == molds, 3.0, 10.0)
    exists = ~np.eye(6, dtype=bool) & (np.abs(molds[:, None] - molds) < 2)
    assert families_by_entries(effort, exists).tolist() == molds.tolist()


def test_changeovers_that_are_all_alike_need_no_scipy():
    subprocess.run([sys.executable, "-c", WITHOUT_SCIPY], check=True)
