! A stand-in for WRF: it holds arrays with halos, and calls the adapter for each tile from OpenMP threads.
! It reads settings.nml, fixed.bin, steps.bin and state.bin, and writes result.bin and state.bin.
program wrf_host
  use dustflux_wrf
  implicit none
  integer, parameter :: halo = 2, levels = 3
  integer :: nx, ny, steps, tiles_x = 1, tiles_y = 1, first_tracer = 2, step, tile, file, results, n
  character(256) :: scheme = "none", preset = "none", config = "none", land_use_set = "USGS"
  character(19) :: date
  real :: dt, bucket_mm = -1, dx
  namelist /settings/ nx, ny, steps, tiles_x, tiles_y, first_tracer, scheme, preset, config, land_use_set, dt, &
    bucket_mm, dx
  real, allocatable :: fixed(:, :, :), now(:, :, :), layered(:, :, :, :), chem(:, :, :, :), emitted(:, :, :, :)
  real, allocatable :: state(:, :, :)
  logical :: is_restart

  open (newunit=file, file="settings.nml")
  read (file, nml=settings)
  allocate (fixed(1 - halo:nx + halo, 1 - halo:ny + halo, 12), now(1 - halo:nx + halo, 1 - halo:ny + halo, 24))
  allocate (layered(1 - halo:nx + halo, levels, 1 - halo:ny + halo, 6), source=-999.0)
  allocate (chem(1 - halo:nx + halo, levels, 1 - halo:ny + halo, 7), source=0.0)
  allocate (emitted(1 - halo:nx + halo, 1, 1 - halo:ny + halo, 6), source=0.0)
  allocate (state(1 - halo:nx + halo, 16, 1 - halo:ny + halo), source=0.0)
  open (newunit=file, file="fixed.bin", access="stream")
  read (file) fixed
  inquire (file="state.bin", exist=is_restart)
  open (newunit=results, file="state.bin", access="stream")
  if (is_restart) read (results) state
  close (results)

  open (newunit=file, file="steps.bin", access="stream")
  open (newunit=results, file="result.bin", access="stream", status="replace")
  do step = 1, steps
    read (file) date, now
    layered(:, 1, :, :) = now(:, :, 19:24)
    chem = 0
    emitted = 0
    !$omp parallel do
    do tile = 0, tiles_x*tiles_y - 1
      call dustflux_emit(1, scheme, preset, config, date, dt, land_use_set, 2, bucket_mm, dx, dx, &
        fixed(:, :, 1), fixed(:, :, 2), fixed(:, :, 3), fixed(:, :, 4), fixed(:, :, 5), nint(fixed(:, :, 6)), &
        nint(fixed(:, :, 7)), fixed(:, :, 8:10), fixed(:, :, 11), fixed(:, :, 12), &
        now(:, :, 1), now(:, :, 2), now(:, :, 3), now(:, :, 4), now(:, :, 5), now(:, :, 6), now(:, :, 7), &
        nint(now(:, :, 8)), nint(now(:, :, 9)), now(:, :, 10), now(:, :, 11), now(:, :, 12), now(:, :, 13), &
        now(:, :, 14), now(:, :, 15), now(:, :, 16), now(:, :, 17), now(:, :, 18), &
        layered(:, :, :, 1), layered(:, :, :, 2), layered(:, :, :, 3), layered(:, :, :, 4), layered(:, :, :, 5), &
        layered(:, :, :, 6), state, chem, [(first_tracer + n, n=0, 4)], emitted, [2, 3, 4, 5, 6], 1, 1, 1 - halo, 1 - halo, 1, &
        1 + mod(tile, tiles_x)*nx/tiles_x, (mod(tile, tiles_x) + 1)*nx/tiles_x, &
        1 + tile/tiles_x*ny/tiles_y, (tile/tiles_x + 1)*ny/tiles_y, 1)
    end do
    write (results) emitted(:, 1, :, 2:6), chem(:, 1, :, 2:6)
  end do
  open (newunit=file, file="state.bin", access="stream", status="replace")
  write (file) state
end program

subroutine wrf_message(text)
  character(*), intent(in) :: text
  print "(a)", text
end subroutine

subroutine wrf_error_fatal(text)
  character(*), intent(in) :: text
  print "(2a)", "FATAL: ", text
  stop 3
end subroutine
