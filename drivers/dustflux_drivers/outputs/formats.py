"""The output formats, by name."""

from dustflux_drivers.outputs.cf import CfWriter
from dustflux_drivers.outputs.cmaq import CmaqWriter
from dustflux_drivers.outputs.hemco import HemcoWriter
from dustflux_drivers.outputs.wrfchem import WrfChemWriter
from dustflux_drivers.outputs.writer import Writer

WRITERS: dict[str, type[Writer]] = {"cf": CfWriter, "hemco": HemcoWriter, "cmaq": CmaqWriter, "wrfchem": WrfChemWriter}
