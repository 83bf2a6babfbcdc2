"""The columns of matgas' tables in GasModels.jl's order, and those that no result depends on."""

_ENDS = "id fr_junction to_junction"
_PIPE = f"{_ENDS} diameter length friction_factor p_min p_max status"
_PIPE_REST = "is_bidirectional pipeline_name num_spatial_discretization_points"
_COMPRESSOR = (
    f"{_ENDS} c_ratio_min c_ratio_max power_max flow_min flow_max "
    "inlet_p_min inlet_p_max outlet_p_min outlet_p_max status"
)
_COMPRESSOR_DESIGN = (
    "total_installed_power num_compressor_units compressor_type design_suction_pressure "
    "design_discharge_pressure max_compressed_volume design_fuel_required "
    "design_electric_power_required num_units_for_peak_service peak_year"
)
_COMPRESSOR_REST = (
    f"operating_cost directionality compressor_station_name pipeline_name {_COMPRESSOR_DESIGN}"
)
_REGULATOR_DESIGN = (
    "discharge_coefficient design_flow_rate design_inlet_pressure design_outlet_pressure"
)
_FLOW = "id junction_id {0}_min {0}_max {0}_nominal is_dispatchable status"
_FLOW_DESIGN = "daily_scheduled_flow design_capacity operating_capacity is_firm"
_TRANSFER_DESIGN = "design_pressure meter_capacity daily_scheduled_flow"

_TABLES = {
    "junction": "id p_min p_max p_nominal junction_type status pipeline_name edi_id lat lon",
    "pipe": f"{_PIPE} {_PIPE_REST}",
    "ne_pipe": f"{_PIPE} construction_cost {_PIPE_REST}",
    "compressor": f"{_COMPRESSOR} {_COMPRESSOR_REST}",
    "ne_compressor": f"{_COMPRESSOR} construction_cost {_COMPRESSOR_REST}",
    "short_pipe": f"{_ENDS} status is_bidirectional pipeline_name",
    "resistor": f"{_ENDS} drag diameter status is_bidirectional pipeline_name",
    "loss_resistor": f"{_ENDS} p_loss status is_bidirectional pipeline_name",
    "regulator": f"{_ENDS} reduction_factor_min reduction_factor_max flow_min flow_max status "
    f"directionality {_REGULATOR_DESIGN} pipeline_name",
    "valve": f"{_ENDS} status flow_coefficient pipeline_name",
    "receipt": f"{_FLOW.format('injection')} offer_price name company_name {_FLOW_DESIGN} edi_id",
    "delivery": f"{_FLOW.format('withdrawal')} bid_price name company_name {_FLOW_DESIGN} edi_id",
    "transfer": f"{_FLOW.format('withdrawal')} bid_price offer_price exchange_point_name "
    f"pipeline_name other_pipeline_name {_TRANSFER_DESIGN}",
}
COLUMNS = {table: names.split() for table, names in _TABLES.items()}

DESCRIPTIONS = {
    *("name", "pipeline_name", "other_pipeline_name", "compressor_station_name", "company_name"),
    *("exchange_point_name", "edi_id", "comment", "version", "year", "sources"),
    # Scales and starting values for a solver, and a column that files must fill to reach the next.
    *("base_pressure", "base_length", "base_flow", "base_time", "base_density", "base_velocity"),
    *("base_flux", "num_spatial_discretization_points", "p_nominal", "operating_cost"),
}
"""Values, tables and columns that say nothing of how the network behaves."""

WITHOUT_EFFECT = {
    *f"{_COMPRESSOR_DESIGN} {_REGULATOR_DESIGN} {_FLOW_DESIGN} {_TRANSFER_DESIGN}".split(),
    *("flow_coefficient", "time_step", "economic_weighting", "objective_normalization"),
    *("price_zone", "energy_factor"),
}
"""Those that limit no steady state in GasModels.jl either, or belong to its own objectives."""
