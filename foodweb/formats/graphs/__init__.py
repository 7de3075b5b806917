"""A web as a graph: in networkx, and as GraphML."""
