"""Variables, expressions and the problems that users state with them."""
