"""What commands show: tables, drawings and progress bars."""
