open(int)
write(int)
close(int)
