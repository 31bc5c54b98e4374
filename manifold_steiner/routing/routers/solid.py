"""The network in a solid: candidates from several sources, each pulled taut, and crossed.

A graph of samples in space misjudges lengths by several per cent, which is too much for an exact
search on it to pay. The topology that is best in empty space is exact wherever nothing is in the
way, and the relaxed flux shows on which side of an obstacle to pass.
"""

from dataclasses import replace

import numpy as np

from ...geometry.mesh import Mesh
from .base import Hints
from .flat import FlatRouter
from .on_mesh import HEATS, MeshRouter

_FEW = 3  # terminals that have only one topology
_NOISE = 1.5  # the most by which a cell is taken to be dearer, so that other ways are tried


class SolidRouter(MeshRouter):
    has_exact_search = False
    _searches = 0

    def _priced(self, mesh: Mesh) -> Mesh:
        return super()._priced(replace(mesh, factors=None))

    def start(self) -> None:
        pool = self._new_pool()
        pool.span()
        self._take_best_of_pool()
        if self.supplies.terminals > _FEW and not self.stopped():
            self._imitate_empty_space()
            pool.anneal(*HEATS)
            self._take_best_of_pool()

    def _imitate_empty_space(self) -> None:
        assert self._pool is not None
        free = FlatRouter(self.mesh.points[self._terminals], self.supplies, self.hub, self.stopped)
        free.start()
        free.search_by_heuristics(Hints())
        self._pool.imitate(free.skeleton)
        self._take_best_of_pool()

    def search_by_heuristics(self, hints: Hints) -> None:
        pool = self._pool or self._new_pool()
        if hints.mesh is not None and hints.use is not None:
            pool.follow(hints.mesh, hints.use)
            self._take_best_of_pool()
        if not hints.is_needed or self.stopped():
            return
        self._searches += 1
        if self.supplies.terminals > _FEW:
            pool.anneal(*HEATS)
        else:
            random = np.random.default_rng(self._searches)
            pool.span(random.uniform(1, _NOISE, len(pool.mesh.cells)))
        self._take_best_of_pool()
