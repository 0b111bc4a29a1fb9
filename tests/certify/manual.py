"""The test of optimality that the manual gives its readers, taken from the page itself."""

import re
from pathlib import Path

_page, _names = Path(__file__).parents[2] / "docs" / "statuses.md", {}
exec(re.search(r"(?s)```python\n(.*?)```", _page.read_text())[1], _names)
is_optimal = _names["is_optimal"]
