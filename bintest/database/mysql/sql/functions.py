"""The words that may stand before a parenthesis and are no stored function: keywords, types and built-in functions."""

_KEYWORDS = """
    against all and any as between binary by case check columns default distinct distinctrow div do else escape except
    exists explain analyze describe desc from group having high_priority immediate in index intersect interval is join
    key lateral like limit match mod not of on or over partition regexp rlike row select set some sql_big_result
    sql_buffer_result sql_cache sql_calc_found_rows sql_no_cache sql_small_result straight_join then to union unique
    using value values when where xor both leading trailing for
"""
_TYPES = """
    bigint bit blob char character datetime dec decimal double enum float int integer mediumint nchar numeric nvarchar
    real smallint text time timestamp tinyint varbinary varchar vector year
"""
_NUMBERS = """
    abs acos asin atan atan2 bin bit_count ceil ceiling conv cos cot crc32 degrees exp floor greatest least ln log log10
    log2 oct pi pow power radians rand round sign sin sqrt tan truncate
"""
_TEXTS = """
    aes_decrypt aes_encrypt ascii bit_length char_length character_length charset chr coercibility collation compress
    concat concat_ws elt export_set extractvalue field find_in_set format from_base64 hex insert instr lcase left length
    locate lower lpad ltrim make_set md5 mid natural_sort_key octet_length ord password position quote random_bytes
    regexp_instr regexp_like regexp_replace regexp_substr repeat replace reverse right rpad rtrim sha sha1 sha2 soundex
    space strcmp substr substring substring_index to_base64 to_char trim ucase uncompress uncompressed_length unhex
    updatexml upper weight_string
"""
_TIMES = """
    add_months adddate addtime convert_tz curdate current_date current_time current_timestamp curtime date date_add
    date_format date_sub datediff day dayname dayofmonth dayofweek dayofyear extract from_days from_unixtime get_format
    hour last_day localtime localtimestamp makedate maketime microsecond minute month monthname now period_add
    period_diff quarter sec_to_time second str_to_date subdate subtime sysdate time_format time_to_sec timediff
    timestampadd timestampdiff to_days to_seconds unix_timestamp utc_date utc_time utc_timestamp week weekday weekofyear
    yearweek
"""
_AGGREGATES = """
    any_value avg bit_and bit_or bit_xor count cume_dist dense_rank first_value group_concat grouping lag last_value
    lead max median min nth_value ntile percent_rank percentile_cont percentile_disc rank row_number std stddev
    stddev_pop stddev_samp sum var_pop var_samp variance
"""
_JSON = """
    json_array json_array_append json_array_insert json_arrayagg json_compact json_contains json_contains_path
    json_depth json_detailed json_equals json_exists json_extract json_insert json_keys json_length json_merge
    json_merge_patch json_merge_preserve json_object json_objectagg json_overlaps json_pretty json_query json_quote
    json_remove json_replace json_schema_valid json_search json_set json_table json_type json_unquote json_valid
    json_value
"""
_GEOMETRY = """
    linestring mbrcontains mbrintersects mbrwithin point polygon st_area st_asbinary st_asgeojson st_astext st_aswkb
    st_aswkt st_buffer st_centroid st_contains st_distance st_distance_sphere st_geomfromgeojson st_geomfromtext
    st_geomfromwkb st_intersects st_length st_srid st_within st_x st_y
"""
_OTHERS = """
    benchmark bin_to_uuid binlog_gtid_pos cast coalesce connection_id convert current_role current_user database
    found_rows get_lock gtid_subset gtid_subtract if ifnull inet6_aton inet6_ntoa inet_aton inet_ntoa is_free_lock
    is_ipv4 is_ipv6 is_used_lock is_uuid isnull last_insert_id lastval name_const nullif nvl nvl2 release_all_locks
    release_lock row_count schema session_user sleep system_user user uuid uuid_short uuid_to_bin version
"""

BUILT_IN = frozenset(f"{_KEYWORDS}{_TYPES}{_NUMBERS}{_TEXTS}{_TIMES}{_AGGREGATES}{_JSON}{_GEOMETRY}{_OTHERS}".split())
