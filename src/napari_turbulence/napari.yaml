name: napari-turbulence
display_name: Turbulence
visibility: public
categories: ["Image Processing", "Transformations", "IO"]
contributions:
  commands:
    - {id: napari-turbulence.open, title: Open capture, python_name: "napari_turbulence.plugin.widgets.open_capture:OpenCapture"}
    - {id: napari-turbulence.restore, title: Restore, python_name: "napari_turbulence.plugin.widgets.restore:Restore"}
    - {id: napari-turbulence.pipeline, title: Pipeline, python_name: "napari_turbulence.plugin.widgets.pipeline:Pipeline"}
    - {id: napari-turbulence.prepare, title: Prepare, python_name: "napari_turbulence.plugin.widgets.prepare:Prepare"}
    - {id: napari-turbulence.subsample, title: Subsample, python_name: "napari_turbulence.plugin.widgets.subsample:Subsample"}
    - {id: napari-turbulence.internal, title: Internal stabilization, python_name: "napari_turbulence.plugin.widgets.internal:Internal"}
    - {id: napari-turbulence.absorbing, title: Absorbing stabilization, python_name: "napari_turbulence.plugin.widgets.absorbing:Absorbing"}
    - {id: napari-turbulence.register, title: Register, python_name: "napari_turbulence.plugin.widgets.register:Register"}
    - {id: napari-turbulence.fuse, title: Fuse, python_name: "napari_turbulence.plugin.widgets.fuse:Fuse"}
    - {id: napari-turbulence.deblur, title: Deblur, python_name: "napari_turbulence.plugin.widgets.deblur:Deblur"}
    - {id: napari-turbulence.inspect, title: Inspect, python_name: "napari_turbulence.plugin.widgets.inspection:Inspect"}
    - {id: napari-turbulence.deform, title: Apply deformation, python_name: "napari_turbulence.plugin.widgets.apply_deformation:ApplyDeformation"}
    - {id: napari-turbulence.video, title: Stabilize video, python_name: "napari_turbulence.plugin.widgets.stabilize_video:StabilizeVideo"}
    - {id: napari-turbulence.batch, title: Batch, python_name: "napari_turbulence.plugin.widgets.batch:Batch"}
    - {id: napari-turbulence.simulate, title: Simulate, python_name: "napari_turbulence.plugin.widgets.simulate:Simulate"}
    - {id: napari-turbulence.read, title: Read a capture, python_name: "napari_turbulence.plugin.reader:get_reader"}
    - {id: napari-turbulence.write_fits, title: Write a FITS image, python_name: "napari_turbulence.plugin.writers:write_image"}
    - {id: napari-turbulence.write_ser, title: Write a SER stack, python_name: "napari_turbulence.plugin.writers:write_image"}
    - {id: napari-turbulence.write_tiff, title: Write a TIFF with its processing record, python_name: "napari_turbulence.plugin.writers:write_image"}
    - {id: napari-turbulence.write_motion, title: Write displacement fields, python_name: "napari_turbulence.plugin.writers:write_motion"}
    - {id: napari-turbulence.write_folder, title: Write layers to a folder, python_name: "napari_turbulence.plugin.writers:write_folder"}
    - {id: napari-turbulence.sample_telescope, title: Telescope sample, python_name: "napari_turbulence.plugin.samples:telescope"}
    - {id: napari-turbulence.sample_planet, title: Planet sample, python_name: "napari_turbulence.plugin.samples:planet"}
    - {id: napari-turbulence.sample_cells, title: Cells sample, python_name: "napari_turbulence.plugin.samples:cells"}
    - {id: napari-turbulence.sample_mild, title: Mild sample, python_name: "napari_turbulence.plugin.samples:mild"}
    - {id: napari-turbulence.sample_severe, title: Severe sample, python_name: "napari_turbulence.plugin.samples:severe"}
  widgets:
    - {command: napari-turbulence.open, display_name: Open capture}
    - {command: napari-turbulence.restore, display_name: Restore}
    - {command: napari-turbulence.pipeline, display_name: Pipeline}
    - {command: napari-turbulence.prepare, display_name: Prepare}
    - {command: napari-turbulence.subsample, display_name: Subsample}
    - {command: napari-turbulence.internal, display_name: Internal stabilization}
    - {command: napari-turbulence.absorbing, display_name: Absorbing stabilization}
    - {command: napari-turbulence.register, display_name: Register}
    - {command: napari-turbulence.fuse, display_name: Fuse}
    - {command: napari-turbulence.deblur, display_name: Deblur}
    - {command: napari-turbulence.inspect, display_name: Inspect}
    - {command: napari-turbulence.deform, display_name: Apply deformation}
    - {command: napari-turbulence.video, display_name: Stabilize video}
    - {command: napari-turbulence.batch, display_name: Batch}
    - {command: napari-turbulence.simulate, display_name: Simulate}
  menus:
    napari/file/io_utilities:
      - command: napari-turbulence.open
      - command: napari-turbulence.batch
    napari/layers/filter:
      - command: napari-turbulence.restore
      - command: napari-turbulence.pipeline
      - command: napari-turbulence.prepare
      - command: napari-turbulence.subsample
      - command: napari-turbulence.deblur
    napari/layers/register:
      - command: napari-turbulence.internal
      - command: napari-turbulence.absorbing
      - command: napari-turbulence.register
      - command: napari-turbulence.video
    napari/layers/project:
      - command: napari-turbulence.fuse
    napari/layers/transform:
      - command: napari-turbulence.deform
      - command: napari-turbulence.simulate
    napari/layers/measure:
      - command: napari-turbulence.inspect
  # TIFF, Zarr and folders are left out: napari would ask the user to choose a reader for every one of them.
  readers:
    - command: napari-turbulence.read
      filename_patterns: ["*.ser", "*.fits", "*.fit", "*.fts", "*.fz", "*.fits.gz", "*.fit.gz", "*.h5", "*.hdf5", "*.nwb", "*.avi", "*.mp4", "*.mov", "*.mkv", "*.m4v"]
      accepts_directories: false
  writers:
    - {command: napari-turbulence.write_tiff, display_name: TIFF with its record, layer_types: [image], filename_extensions: [.tif, .tiff]}
    - {command: napari-turbulence.write_fits, display_name: FITS image, layer_types: [image], filename_extensions: [.fits, .fit, .fts]}
    - {command: napari-turbulence.write_ser, display_name: SER stack, layer_types: [image], filename_extensions: [.ser]}
    - {command: napari-turbulence.write_motion, display_name: Dense fields, layer_types: [vectors], filename_extensions: [.npz]}
    - {command: napari-turbulence.write_folder, display_name: "Folder, with records and motion", layer_types: ["image*", "labels*", "vectors*", "points*", "shapes*"]}
  sample_data:
    - {command: napari-turbulence.sample_planet, key: planet, display_name: Planet (Kolmogorov)}
    - {command: napari-turbulence.sample_telescope, key: telescope, display_name: Planet and double star (dispersed)}
    - {command: napari-turbulence.sample_cells, key: cells, display_name: Cells (Kolmogorov)}
    - {command: napari-turbulence.sample_mild, key: mild, display_name: Coins (mild patches)}
    - {command: napari-turbulence.sample_severe, key: severe, display_name: Cameraman (severe patches)}
