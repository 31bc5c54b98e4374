"""The WGS 84 ellipsoid, with terminals in longitude and latitude."""

from dataclasses import replace
from typing import Self

import numpy as np

from ..errors import InputError
from ..geometry.box import lift
from ..geometry.ellipsoid import Ellipsoid
from ..problem.options import Options
from ..problem.terminals import Terminals
from ..routing.lifted_router import ShapeRouter
from ..routing.skeleton import one_way
from ..support import datasets
from .curved import CurvedDomain
from .protocol import Export, Request

_EARTH = Ellipsoid()


class EarthDomain(CurvedDomain):
    @classmethod
    def place(cls, request: Request, terminals: Terminals, options: Options) -> Self:
        if terminals.points is None:
            raise InputError("terminals on `earth` need a longitude and a latitude.")
        if (wrong := (np.abs(terminals.points[:, :2]) > [360, 90]).any(axis=1)).any():
            raise InputError(
                f"{terminals.places[wrong.argmax()]}: that is no longitude and latitude. Give them "
                "in that order, or name their system with --crs."
            )
        points = _EARTH.cartesian(lift(terminals.points[:, :2]))
        return cls.on(_EARTH, replace(terminals, points=points), options)

    def export(self, router: ShapeRouter) -> Export:
        export = self.exported(one_way(router.skeleton, router.traffic))
        route = export.skeleton
        lines = replace(route, points=lift(_EARTH.geodetic(route.points)[:, :2]))
        annex = {"route.vtp": datasets.polydata(route.points, route.edges)}
        return replace(export, skeleton=lines, annex=annex)
