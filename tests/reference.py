"""The formulas stated a second time, plainly and in float64. Nothing here comes from the product."""

import math

import numpy as np

SOILS = {
    "disturbed": (1e-6, 0.20),
    "sand": (1e-5, 0.30),
    "gravel": (3.2e-5, 0.50),
    "crust": (1e-4, 1.00),
    "vegetated": (2e-3, 2.50),
}
MM_PER_HOUR = 1 / 3600


def friction_velocity(wind, z0):
    return 0.4 * wind / math.log(10 / z0)


def gillette_passi(friction, threshold):
    return 1e-5 * friction**4 * (1 - threshold / friction) if friction > threshold else 0.0


@np.vectorize
def flux(wind, soil="sand", green=0.0, snow=0.0, land=1.0):
    if soil == "none":
        return 0.0
    z0, threshold = SOILS[soil]
    return gillette_passi(friction_velocity(float(wind), z0), threshold) * max(0, 1 - green / 0.4) * (1 - snow) * land


def fecan(theta, porosity, clay, grain_density=2650):
    water = 100 * theta * 1000 / (grain_density * (1 - porosity))
    return math.sqrt(1 + 1.21 * max(0, water - 14 * clay**2 - 17 * clay) ** 0.68)


def dry_mask(rates_mm_per_hour, hours_per_step=1):
    """Return 1 for each step and cell that has had no rain for 48 hours."""
    since, mask = np.inf, []
    for rate in np.asarray(rates_mm_per_hour):
        since = np.where(rate >= 0.1, 0, since + hours_per_step)
        mask.append(since >= 48)
    return np.array(mask, float)


def box_area(south, north, degrees_wide, radius=6371229.0):
    return radius**2 * math.radians(degrees_wide) * (math.sin(math.radians(north)) - math.sin(math.radians(south)))


@np.vectorize
def farmland(wind, hours=1.0, factor=1 / 0.893):
    """Return t/ha."""
    return (
        10 * 0.0018 * 60 * hours * math.exp(-9.208 + 0.018 / 0.55 + 1.955 * math.sqrt(wind * factor))
        if wind >= 5
        else 0.0
    )


@np.vectorize
def grassland(wind, cover_percent=0.0, hours=1.0):
    """Return t/ha."""
    if wind < 8:
        return 0.0
    return (
        10
        * 0.0018
        * 60
        * hours
        * math.exp(2.4869 - 0.0014 * float(cover_percent) ** 2 - 54.9472 / (float(wind) / 0.893))
    )


TONNES_PER_HECTARE_HOUR = 0.1 / 3600  # in kg m-2 s-1


def grain_threshold(diameter, grain_density, air):
    cohesion = math.sqrt(1 + 6e-7 / (grain_density * 9.81 * diameter**2.5))
    reynolds = 1331 * (100 * diameter) ** 1.56 + 0.38
    return 0.13 * math.sqrt(grain_density * 9.81 * diameter / air) * cohesion / math.sqrt(1.928 * reynolds**0.092 - 1)


def gocart(wind, theta, air, porosity, silt_source, clay_source):
    """Return the five bins."""
    wetness, bins = theta / porosity, []
    for n, (radius, share) in enumerate(zip((0.73, 1.4, 2.4, 4.5, 8), (0.1, 0.25, 0.25, 0.25, 0.25), strict=True)):
        threshold = grain_threshold(2e-6 * radius, 2650 if n else 2500, air) * (
            1.2 + 0.2 * math.log10(max(wetness, 1e-3))
        )
        bins.append(
            0.8e-9 * (silt_source if n else clay_source) * share * wind**2 * max(0, wind - threshold) * (wetness < 0.5)
        )
    return bins


def afwa(friction, theta, air, porosity, sand, clay, source):
    radii, densities = (0.71, 1.37, 2.63, 5, 9.5, 18.1, 34.5, 65.5, 125), [2500] + [2650] * 8
    masses = [clay] + [(1 - sand - clay) / 5] * 5 + [sand / 3] * 3
    areas = [mass / (density * radius) for mass, density, radius in zip(masses, densities, radii, strict=True)]
    moist, total = fecan(theta, porosity, clay, 2650 * (1 - clay) + 2500 * clay), 0
    for area, density, radius in zip(areas, densities, radii, strict=True):
        threshold = moist * grain_threshold(2e-6 * radius, density, air)
        total += area / sum(areas) * air / 9.81 * max(0, friction - threshold) * (friction + threshold) ** 2
    return source * min(10 ** (13.6 * clay - 6), 5.25e-4) * total


def kok(friction, theta, air, porosity, clay):
    threshold = fecan(theta, porosity, clay) * math.sqrt(0.0123 * (2650 * 9.81 * 75e-6 + 1.65e-4 / 75e-6) / air)
    if friction <= threshold:
        return 0.0
    standardised = max(0.16, threshold * math.sqrt(air / 1.225))
    x = standardised / 0.16 - 1
    coefficient = 0.02 * 4.4e-5 * math.exp(-2 * x) * min(max(clay, 0.05), 0.2)
    return coefficient * air * (friction**2 - threshold**2) / standardised * (friction / threshold) ** min(2.7 * x, 2.5)
