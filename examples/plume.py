"""A small transport model with dustflux inside it: a synthetic gale lifts dust, and carries it off.

    mpiexec -n 2 python examples/plume.py

Each rank owns a band of rows of one well-mixed layer. PyMPDATA advects, dust settles by Stokes's law, and
dustflux is called once a step on the rank's own band. Needs PyMPDATA and an MPI.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from mpi4py import MPI
from PyMPDATA import Options, ScalarField, Solver, Stepper, VectorField
from PyMPDATA.boundary_conditions import Constant

import dustflux

ROWS, COLUMNS, CELL = 60, 100, 10e3  # m
LAYER_DEPTH, AIR_DENSITY = 1500.0, 1.1  # m, kg m-3
VISCOSITY, GRAIN_DENSITY, GRAVITY = 1.8e-5, 2650.0, 9.81  # Pa s, kg m-3, m s-2
COURANT = 0.4
GHOSTS = 2  # rows; each of MPDATA's two passes reaches one cell


def wind_at(seconds: float) -> tuple[float, float]:
    """Return a synthetic gale that rises, falls and veers, the same everywhere."""
    speed = 13 + 5 * np.sin(2 * np.pi * seconds / 86400)
    heading = 0.35 * np.cos(2 * np.pi * seconds / 64800) - 0.1
    return speed * np.cos(heading), speed * np.sin(heading)


def soil_of(rows: np.ndarray) -> np.ndarray:
    """Return two synthetic deserts in grassland."""
    y, x = rows[:, None], np.arange(COLUMNS)
    deserts = [np.hypot(y - 22, (x - 16) / 1.5) < 6, np.hypot(y - 42, x - 38) < 4]
    return np.select(deserts, [dustflux.SoilClass.SAND, dustflux.SoilClass.DISTURBED], dustflux.SoilClass.VEGETATED)


class Band:
    """One rank's rows, inside a rim of ghost cells. At the domain's edge the rim catches the outflow."""

    def __init__(self, world: MPI.Comm, rows: int, bins: int) -> None:
        self.world = world
        shape, options, sides = (
            (rows + 2 * GHOSTS, COLUMNS + 2 * GHOSTS),
            Options(n_iters=2),
            (Constant(0), Constant(0)),
        )
        faces = (np.zeros((shape[0] + 1, shape[1])), np.zeros((shape[0], shape[1] + 1)))
        self.courant = VectorField(faces, options.n_halo, sides)
        stepper = Stepper(options=options, n_dims=2, n_threads=1)
        self.solvers = [
            Solver(stepper, ScalarField(np.zeros(shape), options.n_halo, sides), self.courant) for _ in range(bins)
        ]
        self.tracers = [solver.advectee.get()[GHOSTS:-GHOSTS, GHOSTS:-GHOSTS] for solver in self.solvers]  # kg/kg

    def advect(self, u: float, v: float, dt: float) -> float:
        """Move every tracer; return the sum of the mixing ratios that left the domain."""
        self.courant.get_component(0)[:], self.courant.get_component(1)[:] = v * dt / CELL, u * dt / CELL
        rank, last = self.world.rank, self.world.size - 1
        south, north = rank - 1 if rank else MPI.PROC_NULL, rank + 1 if rank < last else MPI.PROC_NULL
        owned = slice(GHOSTS if rank else 0, -GHOSTS if rank < last else None)
        outflow = 0.0
        for solver in self.solvers:
            field = solver.advectee.get()
            from_north = self.world.sendrecv(field[GHOSTS : 2 * GHOSTS], south, source=north)
            from_south = self.world.sendrecv(field[-2 * GHOSTS : -GHOSTS], north, source=south)
            field[:GHOSTS], field[-GHOSTS:] = (0 if rows is None else rows for rows in (from_south, from_north))
            solver.advance(1)
            rim = np.ones(field.shape, bool)
            rim[GHOSTS:-GHOSTS, GHOSTS:-GHOSTS] = False
            outflow += field[owned][rim[owned]].sum()
            field[rim] = 0
        return outflow


def draw(column_mass: np.ndarray, hours: float, path: Path) -> None:
    """Draw the plume over the outlines of its sources."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    x, y = ((np.arange(length) + 0.5) * CELL / 1e3 for length in (COLUMNS, ROWS))
    concentration = 1e9 * column_mass / LAYER_DEPTH
    mesh = axes.pcolormesh(x, y, np.ma.masked_less(concentration, 1), norm=LogNorm(1, 1e3), cmap="YlOrBr")
    axes.contour(x, y, soil_of(np.arange(ROWS)) != dustflux.SoilClass.VEGETATED, [0.5], colors="black", linewidths=1)
    axes.set(xlabel="km", ylabel="km", aspect=1, title=f"Synthetic dust plume after {hours:g} h; sources outlined")
    figure.colorbar(mesh, label="dust below 20 µm, µg m$^{-3}$", shrink=0.8, extend="max")
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=20.0)
    parser.add_argument("--picture", type=Path, default=Path("plume.png"))
    options, world = parser.parse_args(), MPI.COMM_WORLD
    if world.size > ROWS // GHOSTS:
        raise SystemExit(f"Use at most {ROWS // GHOSTS} ranks.")
    rows = np.array_split(np.arange(ROWS), world.size)[world.rank]

    model = dustflux.EmissionModel(dustflux.Surface(soil_class=soil_of(rows), cell_area=CELL**2), bins=[0, 2.5, 10, 20])
    band = Band(world, rows.size, len(model.bins))
    diameters = 1e-6 * np.add(model.bins.lower, model.bins.upper) / 2
    fall_speeds = GRAIN_DENSITY * GRAVITY * diameters**2 / (18 * VISCOSITY)

    seconds = deposited = outflow = 0.0
    while seconds < 3600 * options.hours:
        u, v = wind_at(seconds)
        dt = COURANT * CELL / (abs(u) + abs(v))

        flux = model.step(dt, wind_speed=np.hypot(u, v), precipitation_rate=0.0, green_fraction=0.05)
        dustflux.add_to_tracers(
            band.tracers, model.by_size(flux), dt=dt, air_density=AIR_DENSITY, layer_depth=LAYER_DEPTH
        )

        outflow += band.advect(u, v, dt)
        for tracer, fall_speed in zip(band.tracers, fall_speeds, strict=True):
            settled = tracer * -np.expm1(-fall_speed * dt / LAYER_DEPTH)
            tracer -= settled
            deposited += settled.sum()
        seconds += dt

    air = AIR_DENSITY * LAYER_DEPTH  # kg m-2
    fates = {"airborne": np.sum(band.tracers), "deposited": deposited, "outflow": outflow}
    budget = {"emitted": model.total_mass(world)} | {
        name: world.allreduce(air * CELL**2 * own) for name, own in fates.items()
    }
    bands = world.gather(air * np.sum(band.tracers, axis=0))
    if world.rank == 0:
        for name, kilograms in budget.items():
            print(f"{name:10} {kilograms:.7e} kg")
        imbalance = sum(budget[name] for name in fates) / budget["emitted"] - 1
        print(f"imbalance  {imbalance:.1e} of the emitted mass")
        draw(np.concatenate(bands), options.hours, options.picture)
        if abs(imbalance) > 1e-6:  # the flux is float32
            raise SystemExit("The budget does not close.")


if __name__ == "__main__":
    main()
