"""When each row of the table applies, and how it starts. A rule takes a `Case`, and gives a run or None."""
