"""Control of voltage by inverters and thermostats."""
