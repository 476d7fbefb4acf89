"""A synthetic study: a feeder of any size, with its weather, prices and scenarios."""

from gldcontrol.generate.feeder import feeder_glm
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.generate.study import write_study
from gldcontrol.generate.weather import weather_csv

__all__ = ["FeederSpec", "feeder_glm", "weather_csv", "write_study"]
