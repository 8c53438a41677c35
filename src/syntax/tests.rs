use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::parser::MAX_NESTING;
use super::*;
use crate::error::Error;
use crate::problem::tests::manual_table;

fn declared(word: &str) -> bool {
    ["u", "v", "x", "a", "tau", "μ", "d"].contains(&word)
}

fn parse(text: &str) -> Result<Syntax> {
    parse_expression(&Text::argument("definitions.f", text), &declared)
}

/// The tree with every node in brackets, written without the printer under test.
fn shape(syntax: &Syntax) -> String {
    let joined = |parts: Vec<String>| parts.join(" ");
    match &syntax.form {
        Form::Number(value) => value.to_string(),
        Form::Name(name) => format!("{}{}", name.word, "'".repeat(name.primes)),
        Form::Sum(terms) => {
            let term = |(sign, term): &(f64, Syntax)| format!("{}{}", if *sign < 0.0 { '-' } else { '+' }, shape(term));
            format!("({})", joined(terms.iter().map(term).collect()))
        }
        Form::Product(factors) => {
            let mark = |role: &Factor| if *role == Factor::Over { '/' } else { '*' };
            format!("({})", joined(factors.iter().map(|(role, it)| format!("{}{}", mark(role), shape(it))).collect()))
        }
        Form::Power(base, exponent) => format!("({}^{})", shape(base), shape(exponent)),
        Form::Compare(comparison, left, right) => format!("({} {comparison:?} {})", shape(left), shape(right)),
        Form::Call(name, arguments) => format!("{name}[{}]", joined(arguments.iter().map(shape).collect())),
        Form::At { name, axis, position } => format!("{name}[{axis} at {}]", shape(position)),
    }
}

fn pointed_at(error: &Error) -> &str {
    let place = error.place().unwrap();
    &place.source.text[place.span.clone()]
}

#[test]
fn precedence_is_that_of_paper() {
    for (text, expected) in [
        ("-u^2", "(-(u^2))"),
        ("2^3^2", "(2^(3^2))"),
        ("2**3", "(2^3)"),
        ("2*-3", "(*2 *(-3))"),
        ("2^-1*3", "(*(2^(-1)) *3)"),
        ("a - -u + +v", "(+a -(-u) +v)"),
        ("1/2/3*4", "(*1 /2 /3 *4)"),
        ("-a*u - v", "(-(*a *u) -v)"),
        ("2u^2", "(*2 *(u^2))"),
        ("u + 1 >= 2*v", "((+u +1) GreaterOrEqual (*2 *v))"),
        ("if(u != 0, 1.5e3, .5)", "if[(u NotEqual 0) 1500 0.5]"),
        ("u'(t - tau)", "u'[(+t -tau)]"),
        ("u_x(x=-1)", "u_x[x at (-1)]"),
        ("random()", "random[]"),
        ("max(0,5)", "max[0 5]"),
        ("λ_1*N0", "(*λ_1 *N0)"),
    ] {
        assert_eq!(shape(&parse(text).unwrap()), expected, "{text}");
    }
}

#[test]
fn foreign_forms_read_as_the_plain_ones() {
    let more = [
        ["1e−3", "0.001"],
        ["2·10⁻³", "2*10^-3"],
        ["ta\u{200b}u\u{a0}+ 1", "tau + 1"],
        ["2.*u + 2.^x", "2*u + 2^x"],
        ["2πx", "2*pi*x"],
        ["t(1 - t) + pi(x + 1)", "t*(1 - t) + pi*(x + 1)"],
        ["|u|²v + ||u| - 1|", "abs(u)^2*v + abs(abs(u) - 1)"],
        ["d^2u/dt^2 + d²u/dx² + ∂²u/∂x∂t", "u'' + u_xx + u_xt"],
        ["du/dx(x=1)", "u_x(x=1)"],
        ["\\mu \\left(u\\right)", "μ(u)"],
        ["\\sqrt{u} \\cdot u^{2}v + √(x)", "sqrt(u)*u^2*v + sqrt(x)"],
    ];
    let more = more.map(|pair| pair.map(String::from));
    for [written, plain] in manual_table("Expressions that are accepted").into_iter().chain(more) {
        assert_eq!(shape(&parse(&written).unwrap()), shape(&parse(&plain).unwrap()), "{written}");
    }
}

#[test]
fn ambiguous_forms_are_shown_mended() {
    let more = [
        ["sin(0,5)", "sin(0.5)"],
        ["u/(1 + u", "u/(1 + u)"],
        ["(u + 1]", "(u + 1)"],
        ["u + 1)", "u + 1"],
        ["1/2i", "1/(2*i)"],
        ["2j^2", "2*i^2"],
        ["u 2", "u*2"],
        ["|2|u| + 1|", "|2|*u| + 1|"],
        ["(u > 0)|(v > 0)|(a > 0)", "max((u > 0), (v > 0))|(a > 0)"],
        ["u > 0 and v > 0", "(u > 0)*(v > 0)"],
        ["du/dt^2", "u''"],
        ["√2", "sqrt(2)"],
        ["u;", "u"],
        ["np.e^u", "exp(1)^u"],
    ];
    let more = more.map(|pair| pair.map(String::from));
    for [written, mended] in manual_table("Expressions that are refused").into_iter().chain(more) {
        let error = parse(&written).unwrap_err();
        assert!(error.to_string().starts_with("definitions.f: "), "{error}");
        assert!(error.help().unwrap().contains(&format!("`{mended}`")), "{written}: {:?}", error.help());
    }
}

#[test]
fn declared_names_keep_their_meaning() {
    let read = |text: &str, names: &[&str]| {
        parse_expression(&Text::argument("f", text), &|word| names.contains(&word)).map(|syntax| shape(&syntax)).ok()
    };
    for (text, names, expected) in [
        ("du/dt", &["u", "du", "dt"][..], Some("(*du /dt)")),
        ("du/dt", &["u", "dt"], None),
        ("du/dt", &[], None),
        ("du/dx", &["u", "x", "u_x"], None),
        ("Sin(t)", &["Sin"], Some("Sin[t]")),
        ("ln(t)", &["log"], Some("ln[t]")),
        ("π + Pi", &["π", "Pi"], Some("(+π +Pi)")),
        ("\\Pi", &["Π"], Some("Π")),
        ("2j", &["j"], Some("(*2 *j)")),
        ("2j", &["i"], Some("(*2 *j)")),
        ("i(t - 1)", &["i"], Some("i[(+t -1)]")),
        ("1d-3", &[], Some("0.001")),
        ("np.pi", &["pi"], None),
        ("|t|", &["abs"], None),
    ] {
        assert_eq!(read(text, names).as_deref(), expected, "{text} with {names:?}");
    }
}

#[test]
fn errors_point_at_the_cause() {
    for (text, culprit) in [
        ("μ*(1 + u", "("),
        ("− u + * v", "*"),
        ("u +", "+"),
        ("u $ v", "$"),
        ("1e999", "1e999"),
        ("2*np.πv", "np.πv"),
        ("1_000", "_000"),
        ("u = 1", "="),
        ("u\n v", "v"),
        ("u²^3", "^"),
        ("", ""),
    ] {
        assert_eq!(pointed_at(&parse(text).unwrap_err()), culprit, "{text}");
    }
}

#[test]
fn an_equation_has_one_equals_sign_outside_brackets() {
    let parse = |text| parse_equation(&Text::argument("equation 1", text), &declared);
    let (left, right) = parse("u(x=1) + 2 = (t == 0)").unwrap();
    assert_eq!([shape(&left), shape(&right)], ["(+u[x at 1] +2)", "(t Equal 0)"]);
    assert_eq!([left.span, right.span], [0..10, 13..21]);
    assert_eq!(parse("u' == u").unwrap_err().help(), Some("write `u' = u`"));
    assert_eq!(parse("u' + u").unwrap_err().to_string(), "equation 1: there is no `=`");
    assert_eq!(parse("u' = v = 1").unwrap_err().place().unwrap().span, 7..8);
    assert_eq!(parse("u' = 2*(u + 1 = 0").unwrap_err().help(), Some("write `u' = 2*(u + 1) = 0`"));
    assert!(parse("dx(u)(x=1) = 0").unwrap_err().help().unwrap().contains("`u_x(x=1)`"));
}

#[test]
fn keys_are_names_with_primes() {
    assert_eq!(parse_name("µ_t″"), Some(Name { word: "μ_t".into(), primes: 2 }));
    assert_eq!(["", "'", "2u", "u'v", "u v"].map(parse_name), [None, None, None, None, None]);
}

#[test]
fn nesting_is_limited_to_what_a_small_stack_holds() {
    let check = || {
        for (open, close) in [("(", ")"), ("sin(", ")"), ("2^", ""), ("-", ""), ("|", "|"), ("u(x=1 < 2 - 3*", ")")] {
            let nested = |depth| parse(&format!("{}u{}", open.repeat(depth), close.repeat(depth)));
            assert!(nested(MAX_NESTING).unwrap().clone().to_string().contains('u'));
            assert!(nested(MAX_NESTING + 2).unwrap_err().to_string().contains("nested"), "{open}");
        }
        for piece in ["sin ", "sin^2", "u[", "\\frac{", "1/2(", "1/2u(", "1%", "1<", "1&&", "+", "√"] {
            assert!(parse(&piece.repeat(50_000)).is_err(), "{piece}");
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
fn a_quotient_is_not_printed_as_a_derivative() {
    for (text, printed) in [("du./dt", "du/(dt)"), ("du./dt^2", "du/(dt^2)"), ("u/dt", "u/dt")] {
        assert_eq!(parse(text).unwrap().to_string(), printed);
    }
}

#[test]
fn a_long_sum_is_flat() {
    let sum = parse(&vec!["2*u"; 10_000].join(" - ")).unwrap();
    assert!(matches!(sum.form, Form::Sum(terms) if terms.len() == 10_000));
}

fn trees() -> impl Strategy<Value = Syntax> {
    use proptest::collection::vec;
    use proptest::sample::select;
    let node = |form| Syntax { form, span: 0..0 };
    let name = |words: &'static [&str]| {
        (select(words), 0..3_usize).prop_map(|(word, primes)| Name { word: word.into(), primes })
    };
    let leaf = prop_oneof![
        (prop::num::f64::POSITIVE | prop::num::f64::NORMAL | prop::num::f64::ZERO).prop_map(Form::Number),
        (0..100).prop_map(|tenths| Form::Number(f64::from(tenths) / 10.0)),
        name(&["u", "u_xx", "μ", "pi", "i", "d", "e", "du", "dt"]).prop_map(Form::Name),
    ];
    leaf.prop_map(node).prop_recursive(5, 40, 4, move |inner| {
        let comparisons = &[Comparison::Less, Comparison::GreaterOrEqual, Comparison::Equal, Comparison::NotEqual][..];
        let roles = &[Factor::Times, Factor::Over][..];
        prop_oneof![
            inner.clone().prop_map(|term| Form::Sum(vec![(-1.0, term)])),
            vec((select(&[1.0, -1.0][..]), inner.clone()), 2..4).prop_map(Form::Sum),
            (inner.clone(), vec((select(roles), inner.clone()), 1..3))
                .prop_map(|(first, rest)| Form::Product([vec![(Factor::Times, first)], rest].concat())),
            (inner.clone(), inner.clone()).prop_map(|(base, exponent)| Form::Power(base.into(), exponent.into())),
            (select(comparisons), inner.clone(), inner.clone()).prop_map(|(comparison, left, right)| Form::Compare(
                comparison,
                left.into(),
                right.into()
            )),
            (name(&["u", "max", "dx"]), vec(inner.clone(), 0..3)).prop_map(|(name, all)| Form::Call(name, all)),
            (name(&["u_x"]), inner).prop_map(|(name, at)| Form::At { name, axis: "x".into(), position: at.into() }),
        ]
        .prop_map(node)
    })
}

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "u", "v", "x", "t", "d", "i", "j", "e", "π", "sin", "max", "np.", "du", "dt", "/dx", "∂", "_", "0", "2", "1.5", ".",
    "+", "-", "−", "*", "·", "/", "^", "²", "⁻", "'", "″", "(", ")", "[", "]", "{", "}", "|", ",", "=", "<", "&", "%",
    " ", "\n", "\u{200b}", "\\", "\\frac", "\\tau", "√", "\0",
];

proptest! {
    #![proptest_config(Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn printing_and_parsing_agree(tree in trees()) {
        prop_assert_eq!(shape(&parse(&tree.to_string()).unwrap()), shape(&tree));
    }

    #[test]
    fn any_text_gives_a_tree_or_a_placed_error(pieces in prop::collection::vec(prop::sample::select(PIECES), 0..9)) {
        let text = pieces.concat();
        match parse(&text) {
            Ok(tree) => prop_assert!(text.get(tree.span).is_some()),
            Err(error) => prop_assert!(text.contains(pointed_at(&error))),
        }
    }
}
