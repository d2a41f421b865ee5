from crnlib.cli.main import main

main()
