# Run by illuminator_plant.py, which also writes synthetic_day.csv. Powers are in kW.
scenario:
  name: A village with PV and a pumped store
  start_time: '2016-06-01 00:00:00'
  end_time: '2016-06-02 00:00:00'
  time_resolution: 900

models:
  - name: Day
    type: CSV
    parameters: {file_path: synthetic_day.csv, delimiter: ',', date_format: 'YYYY-MM-DD HH:mm:ss'}
  - name: Houses
    type: Load
    parameters: {houses: 8, input_type: power, output_type: power}
    inputs: {load: 0}
    outputs: {load_dem: 0}
  - name: Plant
    type: PumpStore
    parameters: {machine: andritz-est-65-160, head_m: 35, volume_m3: 460}
  - name: Grid
    type: GridConnection
    parameters: {connection_capacity: 30, tolerance_limit: 0.7, critical_limit: 0.9}
    inputs: {dump: 0}
    states: {flag_warning: 0, flag_critical: 0}

connections:
  - {from: Day.load, to: Houses.load}
  - {from: Houses.load_dem, to: Plant.load_dem}
  - {from: Day.pv, to: Plant.pv_gen}
  - {from: Plant.dump, to: Grid.dump}

monitor:
  file: illuminator_plant.csv
  items: [Houses.load_dem, Day.pv, Plant.p_net, Plant.dump, Plant.soc, Grid.flag_warning]
