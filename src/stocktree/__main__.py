from stocktree.cli import main

main()
