"""Control of voltage by inverters."""
