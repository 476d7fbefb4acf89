"""Patches that spare the GridLAB-D engine work. The manual and the manifest call them shortcuts.

The engine comes as compiled libraries, which we do not rebuild. A patch changes this process's memory once those
libraries are loaded, and never a file. Most point one of the engine's calls at a cheaper function.

Begin with `table.py`, which lists every patch and says when it applies. `guard.py` decides whether the libraries are
ones that we may touch, and `linkage.py` redirects their calls. The other modules hold the patches, by subject.
`benchmarks/patches.py` measures each patch, and one that gains under 2 % does not belong here.
"""
