"""Standard ways for a host to call the online model: BMI, C and Fortran."""
