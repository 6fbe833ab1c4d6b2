from fva.cli.main import main

raise SystemExit(main())
