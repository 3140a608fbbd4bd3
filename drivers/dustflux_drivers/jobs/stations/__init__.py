"""The Tianjin model for planners: station records, districts and receptors."""
