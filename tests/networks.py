"""One synthetic station's records, written as each network publishes them. Each writer returns the text."""

import numpy as np
import pandas as pd

TIMES = pd.date_range("2021-04-01", periods=30 * 24, freq="h")
_random = np.random.default_rng(3)
SPEED = np.round(6 * _random.weibull(2, TIMES.size), 1)  # m/s
SPEED[SPEED == 5] = 5.1  # at the very onset, a unit's rounding would decide
DIRECTION = 10 * _random.integers(1, 37, TIMES.size)
RAIN = np.zeros(TIMES.size)  # mm
RAIN[24 * np.array([2, 2, 2, 9, 9, 17, 25]) + [10, 11, 12, 14, 15, 13, 20]] = [2.5, 5.1, 2.5, 7.6, 2.5, 2.5, 5.1]
DUSTY = (SPEED > 12) & (RAIN == 0)
RECORDS = list(zip(TIMES, SPEED.tolist(), DIRECTION.tolist(), RAIN.tolist(), DUSTY.tolist(), strict=True))
HOUR = pd.Timedelta(hours=1)


def _text(header, row):
    return "\n".join([*filter(None, [header]), *(row(*record) for record in RECORDS)]) + "\n"


def plain():
    header = "time,wind_speed (m/s),wind_direction,precipitation (mm),temperature,dust_reported"
    return _text(header, lambda t, u, d, r, dust: f"{t},{u},{d},{r},10,{dust:d}")


def isd():
    def row(t, u, d, r, dust):
        six_hours = f"06,{10 * RAIN[(t - 6 * HOUR < TIMES) & (t >= TIMES)].sum():04.0f},9,1" if t.hour % 6 == 0 else ""
        hourly = f'"01,{10 * r:04.0f},9,1","{six_hours}","{"07,1" if dust else ""}"'
        line = f'"522","{t:%FT%T}","FM-12","{d:03},1,N,{10 * u:04.0f},1","+0100,1",{hourly}'
        erroneous = f'\n"522","{t:%F}T12:20:00","FM-16","270,1,N,0400,3","+9999,9","","",""' * (t.hour == 12)
        summary = f'\n"522","{t:%F}T23:59:00","SOD  ","999,9,9,9999,9","+9999,9","24,0900,9,1","",""' * (t.hour == 23)
        return line + erroneous + summary

    return _text('"STATION","DATE","REPORT_TYPE","WND","TMP","AA1","AA2","MW1"', row)


def isd_lite():
    return _text(
        "", lambda t, u, d, r, _: f"{t:%Y %m %d %H}   100 -9999 10150{d:6}{10 * u:6.0f}     0{10 * r or -1:6.0f} -9999"
    )


def lcd_metric():
    header = "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,HourlyPrecipitation,HourlyPresentWeatherType"
    return _text(
        f"{header},HourlyWindDirection,HourlyWindSpeed",
        lambda t, u, d, r, dust: f"USW00023042,{t:%FT%T},FM-15,10.0,{r or 'T'},{'BL:5 DU:5 ||' * dust},{d},{u}",
    )


def ghcnh():
    header = "Station_ID|Year|Month|Day|Hour|Minute|temperature|wind_direction|wind_speed|wind_speed_Quality_Code"

    def row(t, u, d, r, dust):
        failed = f"\nUSW1|{t:%Y|%m|%d|%H}|30|10|270|45.0|o||" * (t.hour == 5)
        return f"USW1|{t:%Y|%m|%d|%H|%M}|10|{d}|{u}|1|{r}|{'DU:07' * dust}{failed}"

    return _text(f"{header}|precipitation|pres_wx_MW1", row)


def mesonet():
    return _text(
        "#DEBUG: Format Typ    -> comma\nstation,valid,tmpf,drct,sknt,p01i,wxcodes",
        lambda t, u, d, r, dust: (
            f"LBB,{t:%F %R},50.00,{d},{u * 3600 / 1852:.4f},{r / 25.4:.4f},{'BLDU' if dust else 'M'}"
        ),
    )


def canada():
    header = "Station Name,Date/Time (LST),Year,Month,Day,Time (LST),Temp (°C),Precip. Amount (mm),Precip. Amount Flag"
    return _text(
        f"{header},Wind Dir (10s deg),Wind Spd (km/h),Weather",
        lambda t, u, d, r, dust: (
            f"A,{t:%F %R,%Y,%m,%d,%R},10,{r},,{d // 10},{3.6 * u:.2f},{'Blowing Dust' if dust else 'NA'}"
        ),
    )


def canada_api():
    return _text(
        "CLIMATE_IDENTIFIER,LOCAL_DATE,TEMP,PRECIP_AMOUNT,WIND_DIRECTION,WIND_SPEED,WEATHER_ENG_DESC",
        lambda t, u, d, r, dust: f"3031093,{t},10,{r},{d // 10},{3.6 * u:.2f},{'Dust' if dust else 'Clear'}",
    )


def dwd():
    """The products of wind, rain and temperature, joined."""
    header = "STATIONS_ID;MESS_DATUM;QN_3;   F;   D;  R1;TT_TU;eor"
    return _text(header, lambda t, u, d, r, _: f"       4911;{t:%Y%m%d%H};   10;{u:6};{d:4};{r:5};  10.0;eor")


def bureau():
    clock = "Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in Local"
    header = f"hm,Station Number,{clock} time,{clock} standard time,Precipitation since 9am local time in mm,"
    header += "Air Temperature in degrees C,Wind speed in km/h,Wind speed quality,Wind direction in degrees true,"
    since_nine = pd.Series(RAIN, TIMES).groupby((TIMES - 10 * HOUR).date).cumsum()
    stamp = "%Y,%m,%d,%H,%M"
    return _text(
        header + "Present weather in code,#",
        lambda t, u, d, _, dust: (
            f"hm, 76031,{t + HOUR:{stamp}},{t:{stamp}},{since_nine[t]:6.1f}, 10,{3.6 * u:.2f},N,{d},{'07' * dust},#"
        ),
    )


def knmi():
    def row(t, u, d, r, dust):
        weather = "    7,    1" if dust else "   33,    7"  # fog, to an automatic station
        return f"  260,{t:%Y%m%d},{t.hour + 1:5},{d:5},{10 * u:5.0f},   10,  100,{10 * r or -1:5.0f},{weather}"

    title = "BRON: KONINKLIJK NEDERLANDS METEOROLOGISCH INSTITUUT (KNMI)\n\nRH = Uursom van de neerslag (in 0.1 mm)\n\n"
    return _text(title + "# STN,YYYYMMDD,   HH,   DD,   FH,   FF,    T,   RH,   WW,   IX\n", row)


def cma():
    return _text(
        "Station_Id_C Year Mon Day Hour WIN_S_Max WIN_D_Avg_2mi WIN_S_Avg_2mi TEM PRE_1h WEP_Now",
        lambda t, u, d, r, dust: f"54511 {t:%Y %m %d %H} 30 {d} {u} 10 {r or 999990} {31 if dust else 999999}",
    )


def meteostat_bulk():
    return _text("", lambda t, u, d, r, _: f"{t:%F,%H},10.0,1.0,50,{r},,{d},{3.6 * u:.2f},,1013.0,,2")


def meteostat():
    return _text(
        "year,month,day,hour,temp,temp_source,prcp,prcp_source,wdir,wdir_source,wspd,wspd_source",
        lambda t, u, d, r, _: f"{t:%Y,%m,%d,%H},10,metar,{r},metar,{d},metar,{3.6 * u:.2f},metar",
    )


def open_meteo():
    title = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n40,100,900,28800,CST,CST\n"
    header = "time,temperature_2m (°F),precipitation (inch),weather_code (wmo code),wind_speed_100m (mp/h),"
    return _text(
        f"{title}\n{header}wind_speed_10m (mp/h),wind_direction_100m (°),wind_direction_10m (°)",
        lambda t, u, d, r, _: f"{t:%FT%R},50,{r / 25.4:.4f},3,60,{u / 0.44704:.4f},5,{d}",
    )


def _at_2m(speed):
    return speed * np.log(67.8 * 2 - 5.42) / np.log(67.8 * 10 - 5.42)


def power():
    title = (
        "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\nDates: 04/01/2021 through 04/30/2021 in LST"
    )
    return _text(
        f"{title}\nPRECTOTCORR     MERRA-2 Precipitation Corrected (mm/day)\n-END HEADER-\n"
        "YEAR,MO,DY,HR,T2M,PRECTOTCORR,WS2M,WD2M",
        lambda t, u, d, r, _: f"{t:%Y,%m,%d,%H},10,{24 * r:.2f},{_at_2m(u):.5f},{d}",
    )


def nsrdb():
    """It has no rain, so the column is the user's own."""
    title = "Source,Location ID,Latitude,Longitude,Time Zone,Local Time Zone\nNSRDB,401182,40.53,-108.54,-7,-7\n"
    return _text(
        f"{title}Year,Month,Day,Hour,Minute,Wind Speed,Precipitable Water,Wind Direction,Temperature,rain (mm)",
        lambda t, u, d, r, _: f"{t:%Y,%m,%d,%H},30,{_at_2m(u):.5f},1.2,{d},10,{r}",
    )


def tmy3():
    header = "Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),Wdir (degrees),Wspd (m/s),Lprecip depth (mm)"
    return _text(
        f"722670,LUBBOCK,TX,-6.0,33.667,-101.817,992\n{header},PresWth (METAR code)",
        lambda t, u, d, r, dust: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,10,{d},{u},{r},{'07' if dust else '00'}",
    )


def era5():
    def row(t, u, d, r, _):
        return f"{t},{-u * np.sin(np.radians(d))},{-u * np.cos(np.radians(d))},283.15,{r / 1000 or -2e-19},40.0,100.0"

    return _text("valid_time,u10,v10,t2m,tp,latitude,longitude", row)


WITH_WEATHER = [isd, lcd_metric, ghcnh, mesonet, canada, canada_api, bureau, knmi, cma, tmy3]
ALL = [*WITH_WEATHER, isd_lite, dwd, meteostat_bulk, meteostat, open_meteo, power, nsrdb, era5]
