"""A dense dual active-set method for small LPs and QPs, with proximal outer steps where P is singular."""
