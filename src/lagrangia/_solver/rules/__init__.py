"""From the structure of a problem to a route: transforms, a method or an engine, and fallbacks."""
