//! What `stack` makes of keys and positions.

use crate::support::*;

/// The result of a stack by `sort`, and what the run said.
fn stacked(data: &Segy, sort: &str) -> (Segy, String) {
    let bench = Bench::with(data);
    bench.flow(&[&format!("input; path = 'in.sgy'; sort = {sort}"), "stack", "output; path = 'out.sgy'"]);
    let said = bench.run(&[]).exits(0).said;
    (bench.segy("out.sgy"), said)
}

fn line() -> Segy {
    rolling_line(noise(1, 24, 50), 6)
}

/// One CDP of two traces, with these values in the fields at these bytes.
fn pair(scalars: [i16; 2], unit: i16, fields: &[(usize, [i32; 2])]) -> Segy {
    let mut data = Segy::new(noise(1, 2, 50), 1);
    data.set_all(21, &1i32.to_be_bytes());
    data.set_all(89, &unit.to_be_bytes());
    for trace in 0..2 {
        data.set(trace, 71, &scalars[trace].to_be_bytes());
        fields.iter().for_each(|(byte, values)| data.set(trace, *byte, &values[trace].to_be_bytes()));
    }
    data
}

#[test]
fn a_stack_keeps_the_key_that_it_was_made_on() {
    for (key, byte) in [("CHAN", 13), ("OFFSET", 37), ("SOU_X", 73), ("REC_X", 81), ("FFID", 9)] {
        let mut values = line().column(byte);
        values.sort_unstable();
        values.dedup();
        assert_eq!(stacked(&line(), &format!("'{key}'")).0.column(byte), values, "{key}");
    }
}

#[test]
fn a_bin_has_no_field_record_whatever_its_fold() {
    let (stack, _) = stacked(&line(), "'CDP'");
    assert_eq!(short(&stack.headers[0], 33), 1);
    assert!([9, 13, 37].iter().all(|&byte| stack.column(byte).iter().all(|&value| value == 0)));
}

#[test]
fn positions_are_averaged_on_a_true_scale_and_without_blanks() {
    for (case, data, x) in [
        ("no receivers", pair([1; 2], 1, &[(73, [500_000, 500_020])]), 500_010.0),
        ("one blank receiver", pair([1; 2], 1, &[(73, [500_000; 2]), (81, [500_040, 0])]), 500_020.0),
        ("minutes and seconds", pair([1; 2], 4, &[(73, [95_950; 2]), (81, [100_030; 2])]), 100_010.0),
        ("the date line", pair([-100; 2], 3, &[(73, [17_980; 2]), (81, [-17_990; 2])]), 179.95),
        (
            "two scalars",
            pair([-10_000, 1], 1, &[(73, [2_000_000_000, 400_000]), (81, [2_000_000_000, 400_000])]),
            300_000.0,
        ),
    ] {
        let (stack, _) = stacked(&data, "'CDP'");
        let scalar = f64::from(short(&stack.headers[0], 71));
        for byte in [73, 81, 181] {
            let found = f64::from(stack.column(byte)[0]) * scalar.abs().powf(scalar.signum());
            assert!((found - x).abs() < 1e-6, "{case}: {found} at byte {byte}");
        }
    }
}

#[test]
fn a_stack_of_whole_inlines_gets_a_warning_and_its_cure_works() {
    let mut data = line();
    for trace in 0..24i32 {
        data.set(
            trace as usize,
            189,
            &[(1 + trace % 2).to_be_bytes(), (1 + trace % 3).to_be_bytes()].concat(),
        );
    }
    let sort = "['ILINE_NO', 'XLINE_NO', 'OFFSET']";
    assert!(stacked(&data, sort).1.contains("whatever their XLINE_NO"));
    let (stack, said) = stacked(&data, &format!("{sort}; gather = ['ILINE_NO', 'XLINE_NO']"));
    assert!(said.contains("0 warnings"), "{said}");
    assert_eq!([stack.column(189), stack.column(193)], [[1, 1, 1, 2, 2, 2], [1, 2, 3, 1, 2, 3]]);
}
