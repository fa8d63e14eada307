% The property of async-files.rml, as a trace expression in Prolog.
:- module(spec, [spec/1, match/2]).

spec(Main) :-
  Main = eps \/ var(Call, open(Call):(Opening | Main)),
  Opening = var(Fd, opened(Call, Fd):File),
  File = var(Write, write(Write, Fd):done(Write):File)
    \/ var(Close, close(Close, Fd):done(Close):eps).

match(E, open(Id))       :- match(E, func_pre('fs.open', Id, _)).
match(E, write(Id, Fd))  :- match(E, func_pre('fs.write', Id, [Fd|_])).
match(E, close(Id, Fd))  :- match(E, func_pre('fs.close', Id, [Fd|_])).
match(E, done(Id))       :- match(E, cb_pre(_, Id, _)).
match(E, opened(Id, Fd)) :- match(E, cb_pre(_, Id, [_, Fd|_])).
