"""Studies on the simulator: sampling, summaries, sweeps, sensitivities and calibration."""
