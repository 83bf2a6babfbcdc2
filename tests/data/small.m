function mgc = small

mgc.gas_specific_gravity = 0.6;
mgc.specific_heat_capacity_ratio = 1.3;
mgc.temperature = 288.15;
mgc.sound_speed = 350;
mgc.units = 'si';
mgc.is_per_unit = 0;

% id p_min p_max p_nominal junction_type status
mgc.junction = [
1 3000000 5000000 5000000 1 1
2 3000000 6000000 5000000 0 1
3 4000000 6000000 5000000 0 1
];

% id fr_junction to_junction diameter length friction_factor p_min p_max status
mgc.pipe = [
1 2 3 0.5 50000 0.01 3000000 6000000 1
];

% id fr_junction to_junction diameter length friction_factor p_min p_max status construction_cost
mgc.ne_pipe = [
1 2 3 0.4 50000 0.01 3000000 6000000 1 17
];

% id fr_junction to_junction c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min inlet_p_max outlet_p_min outlet_p_max status operating_cost directionality
mgc.compressor = [
1 1 2 1 1.5 1e9 0 500 3000000 6000000 3000000 6000000 1 10 1
];

% id junction_id injection_min injection_max injection_nominal is_dispatchable status
mgc.receipt = [
1 1 0 200 100 1 1
];

% id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status
mgc.delivery = [
1 3 0 100 100 0 1
];
