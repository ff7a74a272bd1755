from streamest.cli import main

main()
