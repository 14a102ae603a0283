# A farm with PV, a pumped store and a small battery on MIDAS's low-voltage grid. In a copy of this
# folder:
#
#   midasctl run farm --config farm.yml --skip-download
#
# The load and the PV are synthetic: one made-up day in hours from 00:00 UTC, which MIDAS repeats.
farm:
  modules: [store, powergrid, powerseries]
  custom_modules: [[pumpstore, "mosaik_pumpstore.midas:PumpStoreModule"]]
  start_date: 2016-05-02 00:00:00+0200
  end: 1*24*60*60
  step_size: 15*60
  data_path: .
  store_params:
    # midas-store 2.1.0 can put a CSV file's values into the wrong rows.
    filename: farm.hdf5
  powergrid_params:
    village:
      gridfile: midaslv
  powerseries_params:
    loads:
      grid_name: village
      filename: synthetic-day.csv
      data_step_size: 3600
      active_mapping:
        16: [[load, 0.012]]
    pv:
      grid_name: village
      filename: synthetic-day.csv
      data_step_size: 3600
      is_load: false
      is_sgen: true
      cos_phi: 1.0
      active_mapping:
        16: [[pv, 0.03]]
  pumpstore_params:
    village:
      mapping:
        16:
          pumpstore: {machine: andritz-est-65-160, head_m: 35, volume_m3: 460}
          battery: {capacity_kwh: 10}
