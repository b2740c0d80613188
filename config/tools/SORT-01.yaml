# The tool that `eap sim` plays. Its ids are in the profile; this file says where it is.
id: SORT-01
profile: sim-sorter
link: {type: hsms, mode: active, host: 127.0.0.1, port: 5000, device_id: 0, t3: 45, t5: 2}
# Requests that change the tool are refused unless they are listed.
allow: [command, recipe_select, terminal]
