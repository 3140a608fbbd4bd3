! dustflux inside WRF-Chem: one call for each tile and step, with the raw fields of WRF. dustflux couple-wrf puts it there.
! It uses none of the modules of WRF, only its routines wrf_message and wrf_error_fatal.
module dustflux_wrf
  use, intrinsic :: iso_c_binding, only: c_double, c_float
  use, intrinsic :: ieee_arithmetic, only: ieee_is_nan, ieee_quiet_nan, ieee_value
  use dustflux
  implicit none
  private
  public :: dustflux_emit

  integer, parameter :: bins = 5
  real, parameter :: micrograms_per_kg = 1e9

  ! DUSTFLUX_STATE, which WRF keeps in its restart files on any decomposition. Its first level holds the version of this
  ! layout, and is 0 at a cold start. WRF cannot read doubles back, so each of these is the sum of three levels.
  real, parameter :: state_version = 1
  character(*), parameter :: state_names(5) = [character(21) :: "state.time_since_rain", "state.clock_remainder", &
                                               "state.period_rain", "state.period_elapsed", "state.rain_total"]

  type :: tile_type
    integer :: key(5)  ! the domain, and the first and last i and j
    type(dustflux_model) :: model
    logical :: reads_rain, is_described = .false.
    real :: corner(2)  ! latitude and longitude
    real(c_float), allocatable :: by_size(:, :, :)
    real(c_double), allocatable :: rain_total(:, :)
    type(tile_type), pointer :: next => null()
  end type
  type(tile_type), pointer, save :: tiles => null()

  external :: wrf_message, wrf_error_fatal

contains

  subroutine dustflux_emit(domain, scheme, preset, config, date, dt, land_use_set, land_model, bucket_mm, dx, dy, &
                           xlat, xlong, msftx, msfty, xland, isltyp, ivgtyp, erod, clayfrac, sandfrac, &
                           u10, v10, ust, znt, rainc, rainnc, rainsh, i_rainc, i_rainnc, vegfra, lai, &
                           snowc, snowh, snow, t2, tsk, hfx, pblh, smois, sh2o, tslb, rho, alt, dz8w, &
                           state, chem, dust_tracers, emis_dust, dust_totals, &
                           ids, jds, ims, jms, kms, its, ite, jts, jte, kts)
    integer, intent(in) :: domain, land_model, ids, jds, ims, jms, kms, its, ite, jts, jte, kts
    character(*), intent(in) :: scheme, preset, config, date, land_use_set
    real, intent(in) :: dt, bucket_mm, dx, dy
    real, intent(in), dimension(ims:, jms:) :: xlat, xlong, msftx, msfty, xland, clayfrac, sandfrac, rainc, rainnc, rainsh
    integer, intent(in), dimension(ims:, jms:) :: isltyp, ivgtyp, i_rainc, i_rainnc
    real, intent(in) :: erod(ims:, jms:, :), alt(ims:, kms:, jms:), dz8w(ims:, kms:, jms:)
    real, target, dimension(ims:, jms:) :: u10, v10, ust, znt, vegfra, lai, snowc, snowh, snow, t2, tsk, hfx, pblh
    real, target :: smois(ims:, :, jms:), sh2o(ims:, :, jms:), tslb(ims:, :, jms:), rho(ims:, kms:, jms:)
    real, intent(inout) :: state(ims:, :, jms:)
    real, intent(inout) :: chem(ims:, kms:, jms:, :), emis_dust(ims:, :, jms:, :)
    integer, intent(in) :: dust_tracers(bins), dust_totals(bins)  ! their places in chem and emis_dust
    type(tile_type), pointer :: tile
    logical :: is_new
    integer :: status

    if (ite < its .or. jte < jts) return
    call find_tile([domain, its, ite, jts, jte], tile, is_new)
    if (is_new) call start()
    if (any(abs(tile%corner - [xlat(its, jts), xlong(its, jts)]) > 1e-4)) call fail("A moving nest cannot be used.")
    call tile%model%set_option("date", date(1:10), status); call check()

    ! Some of these arrays live only for this step, so they are bound anew. That is quick if they have not moved.
    call offer("eastward_wind", u10(its:ite, jts:jte))
    call offer("northward_wind", v10(its:ite, jts:jte))
    call offer("friction_velocity", ust(its:ite, jts:jte))
    call offer("weather_roughness", znt(its:ite, jts:jte))
    call offer("green_fraction", vegfra(its:ite, jts:jte))
    call offer("leaf_area_index", lai(its:ite, jts:jte))
    call offer("snow_cover", snowc(its:ite, jts:jte))
    call offer("snow_depth", snowh(its:ite, jts:jte))
    call offer("snow_water", snow(its:ite, jts:jte))
    call offer("air_temperature", t2(its:ite, jts:jte))
    call offer("skin_temperature", tsk(its:ite, jts:jte))
    call offer("sensible_heat_flux", hfx(its:ite, jts:jte))
    call offer("boundary_layer_height", pblh(its:ite, jts:jte))
    call offer("soil_moisture", smois(its:ite, 1, jts:jte))
    call offer("soil_temperature", tslb(its:ite, 1, jts:jte))
    call offer("air_density", rho(its:ite, kts, jts:jte))
    ! Only Noah, RUC, Noah-MP and CLM keep SH2O up to date.
    if (any(land_model == [2, 3, 4, 5])) call offer("soil_liquid_water", sh2o(its:ite, 1, jts:jte))
    if (tile%reads_rain) then
      tile%rain_total = real(rainc(its:ite, jts:jte), c_double) + rainnc(its:ite, jts:jte) + rainsh(its:ite, jts:jte)
      if (bucket_mm > 0) tile%rain_total = tile%rain_total &
        + real(bucket_mm, c_double)*(i_rainc(its:ite, jts:jte) + i_rainnc(its:ite, jts:jte))
    end if

    call tile%model%step(real(dt, c_double), status); call check()
    if (its == ids .and. jts == jds .and. .not. tile%is_described) call describe()
    call add_dust()
    if (tile%reads_rain) call keep_state()

  contains

    subroutine start()
      real :: unknown(its:ite, jts:jte)
      integer :: n
      ! WRF gives place 1 to a tracer that the chemistry lacks.
      if (any(dust_tracers < 2)) call fail("This chem_opt has no DUST_1 to DUST_5. Take 401, 300, 301, 112 or 114.")
      tile%corner = [xlat(its, jts), xlong(its, jts)]
      allocate (tile%by_size(its:ite, jts:jte, bins), tile%rain_total(its:ite, jts:jte))
      call tile%model%create(size(tile%rain_total), unless_none(scheme), status); call check()
      call choose("config", unless_none(config))
      call choose("preset", unless_none(preset))
      call choose("bins", "gocart")
      call choose("rain_period", "3600")
      call choose("skip_idle", "true")
      call choose("ignore_unused", "true")
      call choose("green_fraction.units", "%")
      call choose("date", date(1:10))

      call give("latitude", xlat(its:ite, jts:jte))
      call give("longitude", xlong(its:ite, jts:jte))
      call give("cell_area", dx*dy/max(msftx(its:ite, jts:jte)*msfty(its:ite, jts:jte), 1e-3))
      call give("land_fraction", merge(1.0, 0.0, xland(its:ite, jts:jte) < 1.5))
      call give("wrf_soil", real(isltyp(its:ite, jts:jte)))
      call give(legend_of(land_use_set), real(ivgtyp(its:ite, jts:jte)))
      call tile%model%set("source_layers", erod(its:ite, jts:jte, :), status); call check()
      ! Both are 0 where wrfinput lacks them. The soil type then stands in.
      unknown = merge(0.0, ieee_value(0.0, ieee_quiet_nan), clayfrac(its:ite, jts:jte) + sandfrac(its:ite, jts:jte) > 0)
      call give("clay_fraction", clayfrac(its:ite, jts:jte) + unknown)
      call give("sand_fraction", sandfrac(its:ite, jts:jte) + unknown)

      call tile%model%bind("by_size", tile%by_size, status); call check()
      call tile%model%reads("precipitation_total", tile%reads_rain, status); call check()
      if (.not. tile%reads_rain) return
      call tile%model%bind("precipitation_total", tile%rain_total, status); call check()
      if (state(its, 1, jts) > state_version) call fail("The restart file is from a later release of dustflux.")
      if (state(its, 1, jts) < state_version) return
      do n = 1, size(state_names)
        call tile%model%set(trim(state_names(n)), sum(real(state(its:ite, 3*n - 1:3*n + 1, jts:jte), c_double), 2), status)
        call check()
      end do
    end subroutine

    subroutine keep_state()
      real(c_double) :: rest(its:ite, jts:jte)
      integer :: n, level
      state(its:ite, 1, jts:jte) = state_version
      do n = 1, size(state_names)
        call tile%model%get(trim(state_names(n)), rest, status); call check()
        do level = 3*n - 1, 3*n + 1
          state(its:ite, level, jts:jte) = real(rest)
          rest = rest - state(its:ite, level, jts:jte)
        end do
      end do
    end subroutine

    subroutine add_dust()
      real :: per_kg(its:ite), kilograms(its:ite)  ! ug per kg of dry air for each kg/m2; kg/m2
      integer :: j, bin
      do j = jts, jte
        per_kg = micrograms_per_kg*alt(its:ite, kts, j)/dz8w(its:ite, kts, j)
        if (any(ieee_is_nan(tile%by_size(:, j, 1)))) call fail("An input is NaN, so the flux is missing.")
        do bin = 1, bins
          kilograms = dt*tile%by_size(:, j, bin)
          chem(its:ite, kts, j, dust_tracers(bin)) = chem(its:ite, kts, j, dust_tracers(bin)) + per_kg*kilograms
          emis_dust(its:ite, 1, j, dust_totals(bin)) = emis_dust(its:ite, 1, j, dust_totals(bin)) + kilograms
        end do
      end do
    end subroutine

    subroutine choose(option, text)
      character(*), intent(in) :: option, text
      if (len(text) == 0) return
      call tile%model%set_option(option, text, status); call check()
    end subroutine

    subroutine give(name, values)
      character(*), intent(in) :: name
      real, intent(in) :: values(:, :)
      call tile%model%set(name, values, status); call check()
    end subroutine

    subroutine offer(name, values)
      character(*), intent(in) :: name
      real, target :: values(:, :)
      call tile%model%bind_section(name, values, status); call check()
    end subroutine

    subroutine describe()
      call tile%model%describe(status); call check()
      call tell(dustflux_message(), .false.)
      tile%is_described = .true.
    end subroutine

    subroutine check()
      if (status /= dustflux_ok) call fail(dustflux_message())
    end subroutine

    subroutine fail(message)
      character(*), intent(in) :: message
      character(120) :: place
      write (place, "(5(a, i0), a)") " (domain ", domain, ", i ", its, " to ", ite, ", j ", jts, " to ", jte, ")"
      call tell(message//trim(place), .true.)
    end subroutine

  end subroutine

  subroutine find_tile(key, tile, is_new)
    integer, intent(in) :: key(5)
    type(tile_type), pointer, intent(out) :: tile
    logical, intent(out) :: is_new
    !$OMP CRITICAL (dustflux_tiles)
    tile => tiles
    do while (associated(tile))
      if (all(tile%key == key)) exit
      tile => tile%next
    end do
    is_new = .not. associated(tile)
    if (is_new) then
      allocate (tile)
      tile%key = key
      tile%next => tiles
      tiles => tile
    end if
    !$OMP END CRITICAL (dustflux_tiles)
  end subroutine

  ! Print a message line by line, as WRF cuts a long one. A fatal one ends with its first line, which names the cause.
  subroutine tell(message, is_fatal)
    character(*), intent(in) :: message
    logical, intent(in) :: is_fatal
    integer :: first, length
    first = 1
    do while (first <= len(message))
      length = min(index(message(first:)//new_line("a"), new_line("a")), 230)
      call wrf_message("dustflux: "//message(first:min(first + length - 2, len(message))))
      first = first + merge(length - 1, length, length == 230)
    end do
    if (is_fatal) call wrf_error_fatal("dustflux: "//message(:min(len(message), 230)))
  end subroutine

  pure function unless_none(text) result(chosen)
    character(*), intent(in) :: text
    character(merge(0, len_trim(text), text == "none")) :: chosen
    chosen = text
  end function

  pure function legend_of(land_use_set) result(legend)
    character(*), intent(in) :: land_use_set
    character(14) :: legend
    select case (land_use_set)
    case ("USGS"); legend = "usgs_land_use"
    case ("MODIFIED_IGBP_MODIS_NOAH"); legend = "modis_land_use"
    case ("NLCD40"); legend = "nlcd_land_use"
    case default; legend = "other_land_use"
    end select
  end function

end module
