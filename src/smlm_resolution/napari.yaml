name: napari-smlm-resolution
display_name: SMLM Resolution
icon: smlm_resolution.plugin:icon.svg
categories: [Measurement, IO]
contributions:
  commands:
    - id: napari-smlm-resolution.get_reader
      title: Open a localization table
      python_name: smlm_resolution.plugin.reader:get_reader
    - id: napari-smlm-resolution.rulers
      title: Simulate the paper's rulers
      python_name: smlm_resolution.plugin.samples:rulers
    - id: napari-smlm-resolution.drifting_rulers
      title: Simulate the paper's rulers with drift
      python_name: smlm_resolution.plugin.samples:drifting_rulers
    - id: napari-smlm-resolution.pores
      title: Simulate nuclear pores
      python_name: smlm_resolution.plugin.samples:pores
    - id: napari-smlm-resolution.resolution
      title: Estimate the resolution
      python_name: smlm_resolution.plugin.dock.main:ResolutionDock
    - id: napari-smlm-resolution.analyses
      title: Correct drift, map the resolution, and more
      python_name: smlm_resolution.plugin.analyses.dock:AnalysesDock
    - id: napari-smlm-resolution.write_table
      title: Save a localization table
      python_name: smlm_resolution.plugin.writer:write_layers
    - id: napari-smlm-resolution.filter_table
      title: Filter localizations
      python_name: smlm_resolution.plugin.menus:filter_table
    - id: napari-smlm-resolution.correct_drift
      title: Correct drift
      python_name: smlm_resolution.plugin.menus:correct_drift
    - id: napari-smlm-resolution.align_colours
      title: Align colours
      python_name: smlm_resolution.plugin.menus:align_colours
    - id: napari-smlm-resolution.open_study
      title: Compare a folder of cells
      python_name: smlm_resolution.plugin.menus:open_study
    - id: napari-smlm-resolution.test_clustering
      title: Test clustering
      python_name: smlm_resolution.plugin.menus:test_clustering
  writers:
    # With three kinds of layer, it ranks after napari's own writers, which go on saving points and shapes as CSV.
    - command: napari-smlm-resolution.write_table
      display_name: whole table
      layer_types: ["image*", "points*", "shapes*"]
      filename_extensions: [".csv", ".hdf5", ".parquet", ".txt", ".tsv"]
  menus:
    napari/layers/measure:
      - command: napari-smlm-resolution.resolution
      - command: napari-smlm-resolution.test_clustering
      - command: napari-smlm-resolution.open_study
    napari/layers/filter:
      - command: napari-smlm-resolution.filter_table
    napari/layers/register:
      - command: napari-smlm-resolution.correct_drift
      - command: napari-smlm-resolution.align_colours
  configurations:
    tables:
      title: Tables
      properties:
        pixel_size_nm:
          type: number
          default: 0
          minimum: 0
          maximum: 1000
          title: Usual pixel size (nm)
          description: Suggested when a table does not state its pixel size. 0 suggests none.
        last_folder:
          type: string
          default: ""
          title: Last folder
          description: Where the file dialogs start while no table is open.
    studies:
      title: Studies
      properties:
        workers:
          type: integer
          default: 0
          minimum: 0
          maximum: 256
          title: Cells at a time
          description: How many processes Run all uses on this computer. 0 suits the cores and the memory.
        scheduler:
          type: string
          default: ""
          title: Dask scheduler
          description: The address of a cluster for Run all, such as tcp://host:8786. Empty uses this computer.
        last_study:
          type: string
          default: ""
          title: Last study
          description: The study that is offered when the dock opens.
  readers:
    - command: napari-smlm-resolution.get_reader
      accepts_directories: false
      filename_patterns:
        ["*.csv", "*.tsv", "*.txt", "*.xls", "*.dat", "*.ascii", "*.gz", "*.2d", "*.3d", "*.2dlp", "*.3dlp",
         "*.mat", "*.hdf5", "*.h5", "*.hdf", "*.h5r", "*.npy", "*.parquet", "*.smlm", "*.bin",
         "*.json", "*.zip", "*.pmx", "*.xlsx", "*.xlsm", "*.xlsb", "*.ods"]
  sample_data:
    - key: rulers
      display_name: Rulers (simulated)
      command: napari-smlm-resolution.rulers
    - key: drifting-rulers
      display_name: Rulers with drift (simulated)
      command: napari-smlm-resolution.drifting_rulers
    - key: pores
      display_name: Nuclear pores (simulated)
      command: napari-smlm-resolution.pores
  widgets:
    - command: napari-smlm-resolution.resolution
      display_name: Resolution
    - command: napari-smlm-resolution.analyses
      display_name: More analyses
