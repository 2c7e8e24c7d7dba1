site_name: jaxpred
theme:
  name: readthedocs
  highlightjs: false
extra_css: [style.css]
hooks: [.ci/reference.py]
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Forecasting:
      - Models, results and statuses: forecasting.md
      - Input: input.md
      - Seasons, holidays and regressors: seasons.md
      - Planning: planning.md
      - Keeping a fit: saving.md
      - Coming from other tools: switching.md
  - Methods:
      - The default model: automatic.md
      - The ARIMA search: autoarima.md
      - Gradients: gradients.md
      - Your own process: processes.md
      - Prediction algorithms: algorithms.md
      - Focused model selection: fic.md
  - Running it:
      - Scaling: scaling.md
      - Performance: performance.md
      - Development: development.md
  - Reference:
      - Python: reference.md
      - Commands: commands.md
