"""Tables of Xuan (1999), Atmospheric Environment 33, 1767-1776; Xuan and Sokolik (2002); and Xuan (2005),
Atmospheric Environment 39, 813-821."""

# fmt: off
# Xuan 1999, Table 1: erodibility e (t ha-1 yr-1) and the mass fraction c50 below 50 um.
TEXTURES = {
    "sand": (544, 0.009), "loamy sand": (331, 0.010), "sandy loam": (213, 0.021), "clay": (213, 0.008),
    "silty clay": (213, 0.008), "loam": (138, 0.066), "sandy clay loam": (138, 0.066), "sandy clay": (138, 0.010),
    "silt loam": (116, 0.041), "clay loam": (116, 0.025), "silty clay loam": (94, 0.041), "silt": (94, 0.008),
}

# Xuan 1999, Table 2: the US texture most like each Chinese one.
CHINESE_TEXTURES = {
    "coarse sand": "loamy sand", "fine sand": "sandy loam", "very fine sand": "sandy loam",
    "sand silt": "silt loam", "silt": "silt", "sandy loam": "loam", "loam": "silty clay loam",
    "sandy clay": "sandy clay", "silty clay": "silty clay", "loamy clay": "silty clay", "clay": "clay",
}

# Xuan 2005, Table 1: Mt per year in source types 1-3 of Mongolia, then of China; a row each for spring, summer,
# autumn, winter and the year.
DUST_MT = {
    "PM10": (
        (0.012, 0.94, 0.013, 0.070, 1.50, 3.40),
        (0.003, 0.20, 0.003, 0.002, 0.30, 0.20),
        (0.002, 0.18, 0.002, 0.010, 0.30, 1.50),
        (0.009, 0.68, 0.009, 0.010, 0.80, 0.30),
        (0.026, 2.00, 0.027, 0.092, 2.90, 5.40),
    ),
    "PM50": (
        (0.018, 4.13, 0.024, 0.26, 4.68, 18.60),
        (0.005, 1.12, 0.006, 0.03, 1.22, 1.70),
        (0.003, 0.77, 0.004, 0.12, 1.70, 7.52),
        (0.011, 2.58, 0.015, 0.09, 5.60, 1.08),
        (0.037, 8.60, 0.049, 0.50, 13.20, 28.90),
    ),
}

# Xuan 2005, Table 2: percent of the topsoil, in the same six areas.
ELEMENT_PERCENT = {
    "Fe": (2.02, 2.29, 2.29, 2.16, 2.66, 2.75),
    "Al": (5.33, 5.36, 5.36, 5.63, 6.10, 5.51),
    "K": (2.24, 1.94, 1.94, 2.08, 1.80, 1.93),
    "Mg": (0.50, 0.88, 0.88, 0.65, 1.23, 1.37),
    "Mn": (0.045, 0.050, 0.050, 0.045, 0.055, 0.069),
    "Na": (1.48, 1.64, 1.64, 1.48, 1.40, 1.52),
    "Ca": (1.87, 3.16, 3.16, 2.21, 3.81, 4.67),
    "Ti": (0.28, 0.27, 0.27, 0.29, 0.31, 0.32),
}

# Xuan 2005, Table 3: Mt in spring, summer, autumn, winter and the year, as printed.
ELEMENT_MT = """
Fe PM10 0.16 0.02 0.05 0.04 0.27
Fe PM50 0.74 0.10 0.27 0.24 1.35
Al PM10 0.34 0.04 0.11 0.10 0.59
Al PM50 1.55 0.23 0.56 0.55 2.89
K  PM10 0.11 0.01 0.04 0.03 0.19
K  PM50 0.53 0.08 0.19 0.17 0.97
Mg PM10 0.07 0.01 0.03 0.02 0.13
Mg PM50 0.35 0.05 0.13 0.11 0.64
Mn PM10 0.0037 0.0004 0.0013 0.0010 0.0064
Mn PM50 0.0176 0.0024 0.0066 0.0052 0.0318
Na PM10 0.09 0.01 0.03 0.03 0.16
Na PM50 0.42 0.06 0.15 0.14 0.77
Ca PM10 0.25 0.03 0.09 0.06 0.43
Ca PM50 1.18 0.16 0.44 0.35 2.13
Ti PM10 0.018 0.002 0.006 0.006 0.032
Ti PM50 0.086 0.012 0.032 0.028 0.158
"""

# Xuan and Sokolik 2002: Northern China's totals in Mt per year, and each source type's percent of its PM10.
CHINA_PM10_MT, CHINA_PM50_MT = 8.4, 42.6
CHINA_SHARES = ("1", "35", "64")
# fmt: on
