"""A graph that can change, in arrays that Python has allocated.

It always has a list of its edges and each vertex's degrees, which is enough to add edges and to
draw by degree. Four indices are optional, so that a model pays only for what it uses:

- the lookup, a hash table that finds an edge from its ends. An edge of the newest vertex is found
  without it, among the last of the list.
- the stamps, for when those are many: each vertex notes its edges to and from the newest.
- the adjacency lists. Each vertex has one of outgoing and one of incoming edges, as a block in a
  pool. A full list moves to a block twice the size, and the old one is used again.
- the list of the living vertices, once one has been removed.

New edges are entered in the lookup and the lists only when one of these is next needed. By then
their places have been prefetched, so that growth seldom waits for the memory.

An operation that lacks an index, or room, raises `Lacking`. Python then provides it and grows the
realization again from its seed. No result depends on the room or on which indices there are.

Python may watch one size. It is called when a vertex is about to be added to so many living ones.
"""
