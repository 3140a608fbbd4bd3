"""What weather can be. The loops check these as they go, so a check costs no pass over memory."""

from dustflux_kernels.cells import Range

FRACTION = Range(0.0, 1.0, 1e-6)
WIND_SPEED = Range(0.0, 150.0)  # m s-1; the strongest gust on record is 113
FRICTION_VELOCITY = Range(0.0, 15.0)  # m s-1
PRECIPITATION_RATE = Range(0.0, 1.0, 1e-9)  # kg m-2 s-1; the one-minute record is about 0.6
SNOW_DEPTH = Range(0.0, 1000.0, 1e-6)  # m; models give glaciers a nominal depth of up to 100
AIR_DENSITY = Range(0.3, 2.5)  # kg m-3, near the ground
WEATHER_ROUGHNESS = Range(0.0, 100.0)  # m
TEMPERATURE = Range(150.0, 380.0)  # K; rules out degrees Celsius
LEAF_AREA = Range(0.0, 15.0, 1e-6)  # m2 m-2
SNOW_WATER = Range(0.0, 1e5, 1e-6)  # kg m-2
HEAT_FLUX = Range(-2000.0, 2000.0)  # W m-2
BOUNDARY_LAYER = Range(0.0, 10_000.0)  # m
OBUKHOV_LENGTH = Range(-1e30, 1e30)  # m
DAY_OF_YEAR = Range(1.0, 366.0)
