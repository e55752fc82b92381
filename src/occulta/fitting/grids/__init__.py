"""The paper's likelihood grids, for a forecast."""
